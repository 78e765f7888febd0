"""The simulated rig. It sees step times only, and the controller never sees its truth."""
