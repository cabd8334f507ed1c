"""The release's master, with each job halted at its first checkpoint past a second iteration."""

import threading

from master_service.jobs.job import Job

from master_service.__main__ import main

if __name__ == "__main__":
    from master_service.jobs import execution

    save = Job.save_checkpoint

    def save_and_halt(job, state):
        if job.progress.iteration >= 2:
            save(job, state)
            print(f"halted {job.id}\n", end="", flush=True)
            threading.Event().wait()

    execution._CHECKPOINT_SECONDS = 0
    Job.save_checkpoint = save_and_halt
    main()
