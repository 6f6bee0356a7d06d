"""`python -m farmlake_cli`, and the script that spark-submit runs."""

from farmlake_cli.main import main

if __name__ == "__main__":
    main()
