"""csec-master, with little patience, and with few places and little memory for jobs."""

from csec import limits
from master_service import __main__
from master_service.cluster import dispatch
from master_service.intake import uploads
from master_service.jobs import runner

JOB_MEMORY_BYTES = 100 << 20

if __name__ == "__main__":
    dispatch._STALL_SECONDS = uploads._LINGER_SECONDS = 2.0
    limits.RUNNING_JOBS = 2
    runner._MEMORY_SHARE = JOB_MEMORY_BYTES / runner.machine.available_memory()
    __main__.main()
