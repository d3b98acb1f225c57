"""Set up and run the tests. Arguments go to pytest."""

import os
import sys

from environment import prepare, run

if __name__ == "__main__":
    # The problems are small, and threads that wait on each other crawl on a busy machine.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    run(prepare("dev"), "-m", "pytest", "-n", "2", "--dist", "loadgroup", *sys.argv[1:])
