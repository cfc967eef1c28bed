"""Light transport: how an environment becomes pixels."""
