"""The files of deploy/, read as their tools would read them."""

import json
import os
import shlex
import shutil
import subprocess
import sysconfig
from pathlib import Path

import yaml

from tests.servers.sources import skip_or_fail

DEPLOY = Path(__file__).parents[2] / "deploy"
SECRETS = {
    "REDIS_PASSWORD": "for-redis",
    "DENSKETCH_TOKEN": "for-the-page",
    "GRAFANA_PASSWORD": "for-grafana",
}


def program(name: str) -> str:
    found = shutil.which(name, path=os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]))
    if found is None:
        skip_or_fail(f"needs {name}")
    return found


def run_tool(name: str, *arguments: object, env: dict[str, str] | None = None) -> str:
    done = subprocess.run([program(name), *map(str, arguments)], capture_output=True, text=True, env=env)
    if done.returncode:
        raise ChildProcessError(done.stdout + done.stderr)
    return done.stdout


def compose_services(variables: dict[str, str]) -> dict[str, dict]:
    """Resolved by Compose itself, which needs no engine for that. A developer's own .env is not read."""
    arguments = ["--env-file", os.devnull, "--file", DEPLOY / "compose.yaml", "config", "--format", "json"]
    return json.loads(run_tool("docker-compose", *arguments, env=variables))["services"]


def image_instruction(keyword: str) -> str:
    """What follows the last instruction of that kind in the Dockerfile."""
    lines = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [line.removeprefix(keyword).strip() for line in lines if line.startswith(f"{keyword} ")][-1]


def image_environment() -> dict[str, str]:
    return dict(pair.split("=", 1) for pair in shlex.split(image_instruction("ENV")))


def manifests() -> list[dict]:
    folder = DEPLOY / "kubernetes"
    names = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    return [document for name in names for document in yaml.safe_load_all((folder / name).read_text())]


def pod(role: str) -> dict:
    """The spec of that Deployment's pods."""
    [deployment] = (
        m for m in manifests() if (m["kind"], m["metadata"]["name"]) == ("Deployment", f"densketch-{role}")
    )
    return deployment["spec"]["template"]["spec"]


def dashboard() -> dict:
    return json.loads((DEPLOY / "grafana/dashboards/densketch.json").read_text())


def alert_rules() -> list[dict]:
    groups = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    return [rule for group in groups for rule in group["rules"]]
