"""Real Kafka with TLS, SCRAM and the authorizer on. Its plaintext listener is the administrator's."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from tests.servers.certificates import Certificates
from tests.servers.local_kafka import QUICK_JVM, SINGLE_NODE, LocalKafka
from tests.servers.ports import HOST, free_port
from tests.servers.topics import admin_client

_DECISION = r"Principal = User:{} is {} operation = (\w+) from host = \S+ on resource = (\w+):LITERAL:(\S+)"


class Permission(NamedTuple):
    """In capitals, as the authorizer logs them: ("READ", "TOPIC", "orders")."""

    operation: str
    kind: str
    name: str


class SecuredKafka(LocalKafka):
    def __init__(self, folder: Path, certificates: Certificates) -> None:
        ports = {"SASL_SSL": free_port(), "SSL": free_port()}
        self.scram_address, self.mutual_tls_address = (f"{HOST}:{port}" for port in ports.values())
        self.certificates = certificates
        protocols = SINGLE_NODE["listener.security.protocol.map"] + ",SASL_SSL:SASL_SSL,SSL:SSL"
        properties = {
            "listener.security.protocol.map": protocols,
            "sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
                "org.apache.kafka.common.security.scram.ScramLoginModule required;"
            ),
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": str(certificates.key_and_certificate),
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": str(certificates.authority),
            "listener.name.ssl.ssl.client.auth": "required",
            "ssl.principal.mapping.rules": "RULE:^.*$/certified/",
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:certified",
            "auto.create.topics.enable": "false",
        }
        log_decisions = "-Dorg.slf4j.simpleLogger.log.kafka.authorizer.logger=debug"
        super().__init__(folder, None, properties, ports, [*QUICK_JVM, log_decisions])

    def add_user(self, name: str, password: str, permissions: Iterable[Permission]) -> dict[str, str]:
        """Returns the properties with which that user logs in at `scram_address`."""
        admin = admin_client(self.address)
        scram = ScramCredentialInfo(ScramMechanism.SCRAM_SHA_512, 4096)
        credential = UserScramCredentialUpsertion(name, scram, password.encode())
        admin.alter_user_scram_credentials([credential])[name].result(30)
        if bindings := [_binding(name, permission) for permission in permissions]:
            for created in admin.create_acls(bindings).values():
                created.result(30)
        self.wait_until(
            lambda: name in admin.describe_user_scram_credentials().result(30), f"the broker to know {name}"
        )
        return {
            "security.protocol": "SASL_SSL",
            "sasl.mechanism": "SCRAM-SHA-512",
            "sasl.username": name,
            "sasl.password": password,
            "ssl.ca.location": str(self.certificates.authority),
        }

    def decisions(self, user: str, verdict: str) -> set[Permission]:
        """What the authorizer has "Allowed" or "Denied" to a user."""
        found = re.findall(_DECISION.format(re.escape(user), verdict), self.log())
        return {Permission(operation, kind.upper(), name) for operation, kind, name in found}


def _binding(user: str, permission: Permission) -> AclBinding:
    return AclBinding(
        ResourceType[permission.kind],
        permission.name,
        ResourcePatternType.LITERAL,
        f"User:{user}",
        "*",
        AclOperation[permission.operation],
        AclPermissionType.ALLOW,
    )
