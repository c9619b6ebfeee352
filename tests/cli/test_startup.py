import subprocess
import sys


def test_help_does_not_import_numba():
    program = (
        "import sys, mse.cli; assert 'numba' not in sys.modules and 'numpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
