fn main() -> std::process::ExitCode {
    heretcl::main()
}
