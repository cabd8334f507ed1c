"""What `csec simulate` runs: a JSON list of trials in, and a line of JSON out for each."""

import dataclasses
import json
import signal
import sys

from master_service.scheduling.simulator.study import Trial, run


def main() -> None:
    # The command reports an interruption, and if it has gone there is nobody to tell.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    for fields in json.load(sys.stdin):
        print(json.dumps(dataclasses.asdict(run(Trial(**fields)))), flush=True)


if __name__ == "__main__":
    main()
