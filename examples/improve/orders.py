"""Two functions to try `emery improve` on: one is slow, and one has a bug."""


def repeat_customers(customers: list[str]) -> list[str]:
    """Those who ordered more than once, in the order of their first order."""
    found = []
    for customer in customers:
        if customers.count(customer) > 1 and customer not in found:
            found.append(customer)
    return found


def shipping(weight: float, express: bool) -> float:
    """4.50 up to and including 2 kg, then 1.25 for each further kg. Express doubles it."""
    price = 4.5
    if weight > 2:
        price += (weight + 2) * 1.25
    return price * 2 if express else price
