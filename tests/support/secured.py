"""Kafka and Redis on loopback behind TLS and passwords, with certificates from a throwaway authority."""

from contextlib import ExitStack, contextmanager

import trustme
from cryptography.hazmat.primitives import serialization

from hawkcast.runtime.processes import LOOPBACK
from tests.support.servers import Kafka, Redis

SECRET_MARK = "s3cr3t"  # in every secret, however it is escaped
PASSWORD, WRONG_PASSWORD = f"right/{SECRET_MARK}@1", f"wrong-{SECRET_MARK}"

_LISTENERS = {
    "TLS": "SSL",
    "MUTUAL": "SSL",
    "MISNAMED": "SSL",
    "SASL": "SASL_PLAINTEXT",
    "SASL_TLS": "SASL_SSL",
    "SASL_MUTUAL": "SASL_SSL",
    "OAUTH": "SASL_SSL",
}
_MECHANISMS = {
    "sasl": ["SCRAM-SHA-256"],
    "sasl_tls": ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"],
    "sasl_mutual": ["SCRAM-SHA-512"],
    "oauth": ["OAUTHBEARER"],
}
# These have only the rights that a test gives them. Everyone else may do anything.
LIMITED_USERS = "worker", "api", "learn", "replay", "source", "export", "preview", "queue"
_PLAIN_USERS = " ".join(f'user_{name}="{PASSWORD}"' for name in ("hawk", *LIMITED_USERS))
_LOGINS = {
    "PLAIN": f"plain.PlainLoginModule required {_PLAIN_USERS}",
    "SCRAM": "scram.ScramLoginModule required",
    "OAUTHBEARER": 'oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker"',
}


@contextmanager
def secured_servers(folder):
    """Gives the files and addresses by name. Both servers know the user `hawk`."""
    files = write_certificates(folder)
    with ExitStack() as stack:
        kafka = stack.enter_context(_kafka(folder / "kafka", files))
        named = {f"kafka_{name.lower()}": f"{LOOPBACK}:{kafka.ports[name]}" for name in _LISTENERS}
        for name in "tls", "mutual", "misnamed":
            named[f"redis_{name}"] = stack.enter_context(_redis(folder / name, files, name)).url
        yield named | files


def write_certificates(folder):
    ca, other_ca = trustme.CA(), trustme.CA()
    client = ca.issue_cert("client.example")
    contents = {
        "ca": ca.cert_pem.bytes(),
        "other_ca": other_ca.cert_pem.bytes(),
        "server": _with_key(ca.issue_cert(LOOPBACK)),
        "misnamed": _with_key(ca.issue_cert("other.example")),
        "cert": client.cert_chain_pems[0].bytes(),
        "key": client.private_key_pem.bytes(),
        "locked_key": _pkcs8(client, serialization.BestAvailableEncryption(PASSWORD.encode())),
        "cert_and_key": _with_key(client),
        "other_cert_and_key": _with_key(other_ca.issue_cert("client.example")),
        "not_pem": b"not a certificate",
    }
    for name, content in contents.items():
        (folder / f"{name}.pem").write_bytes(content)
    return {name: folder / f"{name}.pem" for name in contents}


def _with_key(leaf):
    return _pkcs8(leaf, serialization.NoEncryption()) + leaf.cert_chain_pems[0].bytes()


def _pkcs8(leaf, encryption):
    """The only form of PEM key that Kafka reads."""
    key = serialization.load_pem_private_key(leaf.private_key_pem.bytes(), None)
    return key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)


def _kafka(folder, files):
    properties = {
        "num.network.threads": 1,
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": files["server"],
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": files["ca"],
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.sasl_mutual.ssl.client.auth": "required",
        "listener.name.misnamed.ssl.keystore.location": files["misnamed"],
        "listener.name.oauth.oauthbearer.connections.max.reauth.ms": 3_600_000,  # a connection ends with its token
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "ssl.principal.mapping.rules": "RULE:^.+$/hawk/",
        "super.users": "User:ANONYMOUS;User:hawk",
    }
    for listener, mechanisms in _MECHANISMS.items():
        properties[f"listener.name.{listener}.sasl.enabled.mechanisms"] = ",".join(mechanisms)
        for mechanism in mechanisms:
            login = f"org.apache.kafka.common.security.{_LOGINS[mechanism.partition('-')[0]]};"
            properties[f"listener.name.{listener}.{mechanism.lower()}.sasl.jaas.config"] = login
    users = [f"--add-scram=SCRAM-SHA-{bits}=[name=hawk,password={PASSWORD}]" for bits in (256, 512)]
    return Kafka(folder, _LISTENERS, properties, users)


def _redis(folder, files, kind):
    certificate = files["misnamed" if kind == "misnamed" else "server"]
    return Redis(
        folder,
        *("--tls-cert-file", certificate, "--tls-key-file", certificate, "--tls-ca-cert-file", files["ca"]),
        *("--tls-auth-clients", "yes" if kind == "mutual" else "no"),
        *("--requirepass", PASSWORD, "--user", "hawk", "on", f">{PASSWORD}", "~*", "+@all"),
        tls=True,
    )
