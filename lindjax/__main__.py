from lindjax._cli import main

main()
