"""What must hold of the Dockerfile and the Compose file. Each check takes a `Tree`."""

from pathlib import Path

from tests.deploy.programs import Container


def _containers(tree):
    return {
        name: Container(s["command"], s["environment"], [v["target"] for v in s["volumes"]])
        for name, s in tree.services.items()
        if s["image"] == tree.services["master"]["image"]
    }


def _workers(tree):
    return {name: c for name, c in _containers(tree).items() if c.command == ["csec-worker"]}


def _source(service, target):
    """Return the file of the repository that is mounted at `target`."""
    sources = [Path(v["source"]) for v in service["volumes"] if v["target"] == target]
    assert sources, f"nothing is mounted at {target}"
    return sources[0]


def image_has_the_user_of_the_pods(tree):
    pod = tree.load("deploy/kubernetes/components/restricted/pod.yaml")["spec"]["template"]
    user = "{runAsUser}:{runAsGroup}".format(**pod["spec"]["securityContext"])
    assert f"\nUSER {user}\n" in (tree.root / "Dockerfile").read_text(), "it has another user"


def compose_file_is_valid(tree):
    for service in tree.services.values():
        for volume in service["volumes"]:
            if volume["type"] == "bind":
                assert Path(volume["source"]).is_file(), f"{volume['source']} is missing"


def compose_suits_the_programs(tree):
    containers = _containers(tree)
    for name, container in containers.items():
        container.check()
        probe = tree.services[name]["healthcheck"]["test"][-1]
        assert f":{container.port('CSEC_HTTP')}/readyz" in probe, "the health check misses"
    master = containers["master"]
    published = {port["target"] for port in tree.services["master"]["ports"]}
    assert published == master.ports, "the published ports are not the master's"
    for worker in _workers(tree).values():
        address = f"master:{master.port('CSEC_LISTEN')}"
        assert worker.environment["CSEC_MASTER"] == address, "workers miss the master"


def compose_is_private(tree):
    for name, service in tree.services.items():
        for port in service.get("ports", ()):
            assert port.get("host_ip") == "127.0.0.1", f"{name} is open to other machines"
        volumes = {volume["source"] for volume in service["volumes"]}
        assert name == "master" or "client-token" not in volumes, f"{name} has the clients' token"


def monitoring_is_wired_up(tree):
    prometheus, grafana = tree.services["prometheus"], tree.services["grafana"]
    config = tree.load(_source(prometheus, "/etc/prometheus/prometheus.yml"))
    for name in config["rule_files"]:
        _source(prometheus, f"/etc/prometheus/{name}")
    jobs = {job["job_name"]: job for job in config["scrape_configs"]}
    master = f"master:{_containers(tree)['master'].port('CSEC_HTTP')}"
    assert jobs["csec-master"]["static_configs"] == [{"targets": [master]}]
    (discovery,) = jobs["csec-worker"]["dns_sd_configs"]
    workers = {name: worker.port("CSEC_HTTP") for name, worker in _workers(tree).items()}
    assert dict.fromkeys(discovery["names"], discovery["port"]) == workers, "not all are scraped"

    home = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    (source,) = tree.load("deploy/compose/grafana-datasource.yml")["datasources"]
    (provider,) = tree.load("deploy/compose/grafana-dashboards.yml")["providers"]
    assert provider["options"]["path"] == str(Path(home).parent)
    assert f'"uid": "{source["uid"]}"' in _source(grafana, home).read_text(), "no panel uses it"
