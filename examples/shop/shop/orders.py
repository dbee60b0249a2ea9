from dataclasses import dataclass
from decimal import Decimal

from shop.emails import normalised


@dataclass(frozen=True)
class Order:
    email: str
    total: Decimal


class OrderBook:
    def __init__(self):
        self._orders = []

    def add(self, email, total):
        self._orders.append(Order(normalised(email), total))

    def customers(self):
        """Each once, in the order of their first order."""
        found = []
        for order in self._orders:
            # The newsletter goes out in this order.
            if order.email not in found:
                found.append(order.email)
        return found
