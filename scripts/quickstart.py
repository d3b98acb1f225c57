"""Set up, train a policy for a printed strip and show a design. Arguments go to `risnet train`."""

import shlex
import subprocess
import sys
from pathlib import Path

from environment import prepare, run

SURFACE = "surface=printed_strip"
_CHOOSE_THEIR_OWN = {"surface", "experiment", "--resume", "-h", "--help"}


def train(risnet: tuple[object, ...], words: list[str]) -> list[list[str]]:
    """Run `risnet train`; returns the options of each `infer` command that it suggests."""
    suggested = []
    command = [*map(str, risnet), "train", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        while process.returncode is None:
            try:
                for line in process.stdout:
                    print(line, end="", flush=True)
                    if " infer --policy " in line:
                        suggested.append(shlex.split(line.partition(" infer ")[2]))
                process.wait()
            except KeyboardInterrupt:
                continue  # The command got the signal too, and says how to go on.
    if process.returncode:
        sys.exit(process.returncode)
    return suggested


def main(words: list[str]) -> None:
    risnet = (prepare(), "-m", "risnet")
    if not _CHOOSE_THEIR_OWN & {word.lstrip("+").partition("=")[0] for word in words}:
        if words:
            print(f"Using {SURFACE}. For the ideal strip, add surface=strip", file=sys.stderr)
        words = [SURFACE, *words]
    suggested = train(risnet, words)
    if len(suggested) != 1:
        return  # Nothing was trained, or a whole sweep.
    pairs = list(zip(suggested[0][::2], suggested[0][1::2], strict=True))
    folder = dict(pairs)["--policy"]
    options = [
        f"{flag}={Path(folder, value) if flag in ('--out', '--plot') else value}"
        for flag, value in pairs
    ]
    print("\nA design from the new policy:\n", flush=True)
    run(*risnet, "infer", *options, cwd=Path.cwd())


if __name__ == "__main__":
    main(sys.argv[1:])
