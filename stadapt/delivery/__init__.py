"""From a ladder to renditions, manifests and exports."""
