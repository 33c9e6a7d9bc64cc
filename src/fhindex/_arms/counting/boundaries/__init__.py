"""What Beta and Gamma posteriors share: stopping boundaries, and bisection against them."""
