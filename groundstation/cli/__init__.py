"""`dgpmpc`: the command line at the desk."""

from onboard.cli.dispatch import run

COMMANDS = {
    name: f"groundstation.cli.{target}"
    for name, target in {
        "demo": "demo:demo",
        "init": "init:init",
        "sim": "sim:sim",
        "campaign": "campaign:campaign",
        "rig": "rig:rig",
        "train": "train:train",
        "evaluate": "evaluate:evaluate",
        "import": "import_logs:import_logs",
        "export": "export:export",
        "replay": "replay:replay",
        "whatif": "whatif:whatif",
        "report": "report:report",
        "compare": "compare:compare",
        "vicon": "vicon:vicon",
        "pair": "pair:pair",
        "status": "remote:status",
        "watch": "remote:watch",
        "fly": "remote:fly",
        "goto": "goto:goto",
        "land": "remote:land",
        "stop": "remote:stop",
        "models": "remote:models",
        "rollback": "remote:rollback",
        "fetch": "transfer:fetch",
        "push": "transfer:push",
        "retrain": "retrain:retrain",
    }.items()
}


def main() -> None:
    run("dgpmpc", "The ground station. Example: dgpmpc demo --out demo-out", COMMANDS)
