"""csec-master, which reconsiders codings almost as soon as a worker joins."""

from master_service import __main__
from master_service.intake import latecomers

if __name__ == "__main__":
    latecomers._BATCH_SECONDS = 0.1
    __main__.main()
