fn main() -> std::process::ExitCode {
    sispipe::main()
}
