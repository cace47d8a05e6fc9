from harmmc.cli import main

main()
