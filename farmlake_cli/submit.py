"""The script to give to spark-submit, followed by the words of a `farmlake` command."""

import os
import sys

if __name__ == "__main__":
    # A script's own folder comes first on the path, where select.py and jobs.py would hide others.
    here = os.path.dirname(os.path.realpath(__file__))
    sys.path[:] = [folder for folder in sys.path if os.path.realpath(folder) != here]

    from farmlake_cli.main import main

    main()
