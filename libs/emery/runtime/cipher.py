import base64
import hashlib

from cryptography.fernet import Fernet, InvalidToken, MultiFernet

from emery.runtime.config import ServiceConfig


class Cipher:
    """Keeps secrets unreadable in the log and in the tables. The first key encrypts, and any decrypts."""

    def __init__(self, config: ServiceConfig) -> None:
        keys = (hashlib.sha256(secret.encode()).digest() for secret in config.secret_key.every)
        self._fernet = MultiFernet([Fernet(base64.urlsafe_b64encode(key)) for key in keys])

    def encrypt(self, text: str) -> str:
        return self._fernet.encrypt(text.encode()).decode()

    def decrypt(self, token: str, max_age: int | None = None) -> str:
        try:
            return self._fernet.decrypt(token, max_age).decode()
        except InvalidToken:
            raise InvalidToken(
                "No key in EMERY_SECRET_KEY opens this. Is an old key missing from it?"
            ) from None
