def normalised(email):
    if "@" not in email:
        raise ValueError(f"{email!r} is no email address")
    return email.strip().lower()
