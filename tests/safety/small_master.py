"""csec-master, with limits that a test can reach, and a disk that is slow to record a job's end."""

import time

from csec import limits
from master_service import __main__
from master_service.storage.catalog import Catalog

end_job = Catalog.end_job


def end_job_slowly(*arguments):
    time.sleep(0.3)
    end_job(*arguments)


if __name__ == "__main__":
    limits.MATRICES = limits.KEPT_JOBS = limits.OPEN_JOBS = 2
    limits.RUNNING_JOBS = limits.WORKERS = 1
    limits.TENSOR_BYTES = 1 << 20
    Catalog.end_job = end_job_slowly
    __main__.main()
