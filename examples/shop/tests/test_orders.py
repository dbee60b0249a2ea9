from decimal import Decimal

import pytest
from shop.orders import OrderBook


@pytest.fixture
def book():
    book = OrderBook()
    book.add("ann@example.com", Decimal("12.50"))
    book.add("bo@example.com", Decimal("3.00"))
    book.add("Ann@example.com ", Decimal("7.25"))
    return book


def test_each_customer_is_listed_once(book):
    assert book.customers() == ["ann@example.com", "bo@example.com"]


def test_an_order_needs_an_email_address(book):
    with pytest.raises(ValueError, match="no email address"):
        book.add("ann", Decimal(1))
