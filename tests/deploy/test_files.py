"""What can be checked without running anything."""

import re
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml
from kubernetes_validate import validate

from densketch.durations import parse_duration
from tests.deploy import files
from tests.deploy.files import DEPLOY, SECRETS, compose_services, run_tool

RULE_TESTS = sorted((DEPLOY / "prometheus/tests").glob("*.yml"))


@pytest.fixture(scope="module")
def compose():
    return compose_services(SECRETS)


def test_the_alert_rules_pass_their_cases():
    run_tool("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    assert run_tool("promtool", "test", "rules", *RULE_TESTS).count("SUCCESS")


def test_each_alert_has_a_case_that_fires_one_that_does_not_and_advice():
    cases = [case for file in RULE_TESTS for case in yaml.safe_load(file.read_text())["tests"]]
    covered = {
        (each["alertname"], "exp_alerts" in each) for case in cases for each in case["alert_rule_test"]
    }
    names = [rule["alert"] for rule in files.alert_rules()]
    assert covered == {(name, fires) for name in names for fires in (True, False)}
    assert (
        re.findall(r"^### (\w+)", (DEPLOY.parent / "docs/how-to/alerts.md").read_text(), re.MULTILINE)
        == names
    )


def test_the_dockerfile_passes_hadolint_and_copies_what_the_wheel_is_made_of():
    run_tool("hadolint", DEPLOY / "Dockerfile")
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())
    needed = {
        folder.split("/")[0] for folder in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    }
    needed |= set(re.findall(r"deploy/(?!Dockerfile)\S+", (DEPLOY / "Dockerfile").read_text()))
    allowed = {line[1:] for line in (DEPLOY.parent / ".dockerignore").read_text().split() if line[0] == "!"}
    assert allowed == needed | {"pyproject.toml", "constraints.txt", project["project"]["readme"]}


def test_compose_is_valid_and_publishes_only_on_loopback(compose):
    run_tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")
    assert {port["host_ip"] for service in compose.values() for port in service.get("ports", ())} == {
        "127.0.0.1"
    }


@pytest.mark.parametrize("secret", SECRETS)
def test_compose_has_no_default_for_a_secret(secret):
    with pytest.raises(ChildProcessError, match=secret):
        compose_services({**SECRETS, secret: ""})


def test_grafana_is_pointed_at_prometheus_and_the_dashboard(compose):
    mounts = {each["target"]: Path(each["source"]) for each in compose["grafana"]["volumes"]}
    [source], [provider] = (
        yaml.safe_load(next((mounts["/etc/grafana/provisioning"] / folder).iterdir()).read_text())[key]
        for folder, key in (("datasources", "datasources"), ("dashboards", "providers"))
    )
    assert source["url"] == f"http://prometheus:{compose['prometheus']['ports'][0]['target']}"
    assert (mounts[provider["options"]["path"]] / "densketch.json").exists()


def test_no_panel_of_the_dashboard_covers_another():
    places = [panel["gridPos"] for panel in files.dashboard()["panels"]]
    cells = [(p["x"] + x, p["y"] + y) for p in places for x in range(p["w"]) for y in range(p["h"])]
    assert len(set(cells)) == len(cells)
    assert max(x for x, _ in cells) == 23


@pytest.mark.parametrize("release", ["1.30", "1.37"])
def test_the_manifests_follow_the_kubernetes_schema(release):
    for manifest in files.manifests():
        validate(manifest, release, strict=True)


@pytest.mark.parametrize("role", ["consumer", "snapshotter"])
def test_compose_and_kubernetes_agree_with_the_image(compose, role):
    pod, image = files.pod(role), files.image_environment()
    [container], service, security = pod["containers"], compose[role], pod["securityContext"]
    assert container["image"] == service["image"] == f"densketch:{version('densketch')}"
    assert files.image_instruction("USER") == f"{security['runAsUser']}:{security['runAsGroup']}"
    assert str(container["ports"][0]["containerPort"]) == image["DENSKETCH_PORT"]
    assert (
        container["volumeMounts"][0]["mountPath"]
        == service["volumes"][0]["target"]
        == image["NUMBA_CACHE_DIR"]
    )
    assert pod["terminationGracePeriodSeconds"] == parse_duration(service["stop_grace_period"]) >= 60
