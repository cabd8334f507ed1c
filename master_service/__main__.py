"""The entry point of csec-master."""

from csec.host.startup import start_service


def main() -> None:
    start_service()
    from csec.host import service
    from master_service.serving import command

    service.run(command, "csec-master")


if __name__ == "__main__":
    main()
