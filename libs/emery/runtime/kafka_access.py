"""TLS and SASL for Kafka's clients."""

import ssl
from contextlib import closing
from typing import Any

from aiokafka import errors
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from emery.rpc.errors import Unavailable
from emery.runtime.config import Misconfigured, ProcessConfig


def kafka_security(config: ProcessConfig) -> dict[str, Any]:
    """Keyword arguments for any aiokafka client."""
    protocol = "SSL" if config.kafka_tls else "PLAINTEXT"
    options = {
        "security_protocol": protocol,
        "ssl_context": _tls_context(config) if config.kafka_tls else None,
    }
    if not (config.kafka_sasl and config.kafka_password):
        return options
    return options | {
        "security_protocol": f"SASL_{protocol}",
        "sasl_mechanism": config.kafka_sasl,
        "sasl_plain_username": config.kafka_username,
        "sasl_plain_password": config.kafka_password.get_secret_value(),
    }


async def check_access(brokers: str, security: dict[str, Any]) -> None:
    """Says why no broker lets us in, where aiokafka's clients say only that they couldn't bootstrap."""
    failures = []
    for host, port, _ in collect_hosts(brokers):
        broker = f"Kafka at {host}:{port}"
        try:
            with closing(await create_conn(host, port, request_timeout_ms=10_000, **security)) as connection:
                await connection.send(MetadataRequest([]))
            return
        except ssl.SSLCertVerificationError as error:
            raise Misconfigured(
                f"The certificate of {broker} isn't trusted: {error.verify_message}. Check EMERY_KAFKA_CA."
            ) from None
        except errors.SaslAuthenticationFailed:
            raise Misconfigured(f"{broker} refused EMERY_KAFKA_USERNAME and EMERY_KAFKA_PASSWORD.") from None
        except (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError):
            raise Misconfigured(f"{broker} doesn't offer the mechanism in EMERY_KAFKA_SASL.") from None
        except (errors.KafkaError, ssl.SSLError, ConnectionResetError) as error:
            # A broker that is shutting down hangs up too, so this is tried again.
            failures.append(
                f"{broker} hung up ({error!r}). If that goes on, check that EMERY_KAFKA_TLS, "
                "EMERY_KAFKA_SASL and EMERY_KAFKA_CERT are what its listener asks for."
            )
        except OSError as error:
            failures.append(f"{broker} can't be reached ({error!r}).")
    raise Unavailable(" ".join(failures))


def _tls_context(config: ProcessConfig) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=config.kafka_ca)
    if config.kafka_cert:
        context.load_cert_chain(config.kafka_cert, config.kafka_key)
    return context
