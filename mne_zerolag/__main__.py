"""``python -m mne_zerolag`` is the ``mne-zerolag`` command."""

import sys

from mne_zerolag.commands._main import main

if __name__ == "__main__":
    sys.exit(main())
