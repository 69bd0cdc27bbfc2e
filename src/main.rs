fn main() -> std::process::ExitCode {
    lckf::run_command_line()
}
