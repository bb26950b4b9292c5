"""Physics alone: native MuJoCo, MJX and Warp. Each runs any `Task`."""
