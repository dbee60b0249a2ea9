import base64
import hashlib

from cryptography.fernet import Fernet

from emery.runtime.config import ServiceConfig


class Cipher:
    """Keeps secrets unreadable in the log and in the tables."""

    def __init__(self, config: ServiceConfig) -> None:
        key = hashlib.sha256(config.secret_key.get_secret_value().encode()).digest()
        self._fernet = Fernet(base64.urlsafe_b64encode(key))

    def encrypt(self, text: str) -> str:
        return self._fernet.encrypt(text.encode()).decode()

    def decrypt(self, token: str, max_age: int | None = None) -> str:
        return self._fernet.decrypt(token, max_age).decode()
