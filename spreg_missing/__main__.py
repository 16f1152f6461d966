from spreg_missing.cli._main import main

if __name__ == "__main__":
    main(prog_name="spreg-missing")
