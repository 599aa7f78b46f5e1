"""cocotb benches. Each is a module that `bitwalk_sim.harness.run_bench` runs."""
