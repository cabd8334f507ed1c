"""The entry point of csec-worker."""

from csec.host.startup import start_service


def main() -> None:
    start_service()
    from csec.host import service
    from worker_service.program import command

    service.run(command, "csec-worker")


if __name__ == "__main__":
    main()
