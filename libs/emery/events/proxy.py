def proxy_score(*, syntax_error: bool, ran: bool, approved: bool | None) -> float:
    """What is known of a change's fitness before any real outcome arrives."""
    if syntax_error:
        return 0.0
    review = {True: 0.5, False: -0.5, None: 0}[approved]
    return round(max(0.0, 0.2 + 0.3 * ran + review), 9)
