fn main() -> std::process::ExitCode {
    heliogate::main()
}
