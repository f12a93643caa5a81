"""What runs at the desk."""

import models  # noqa: F401 (it chooses the build, which must come before any compiled module)
