"""The ways of removal inside clouds that `schemes.in_cloud` names."""
