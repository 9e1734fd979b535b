#include <csignal>

#include "core/base/fail.h"
#include "scenarios/program/cli/arguments.h"
#include "scenarios/program/scenario/installation.h"

namespace surestep {
namespace {

// CLI11 would read 010 as octal.
void read_counts_as_decimal(CLI::App& app) {
  const auto strip_zeros = [](std::string text) {
    while (text.size() > 1 && text[0] == '0') text.erase(0, 1);
    return text;
  };
  for (CLI::App* command : app.get_subcommands({})) {
    for (CLI::Option* option : command->get_options()) {
      if (option->get_type_name().starts_with("UINT")) option->transform(strip_zeros);
    }
  }
}

int run_program(int count, char** arguments) {
  CLI::App app("Learned tracking control with a robust error bound, for MuJoCo.", "surestep");
  app.set_version_flag("--version",
                       "surestep " SURESTEP_VERSION " (MuJoCo " SURESTEP_MUJOCO_VERSION ")");
  app.require_subcommand(0, 1);
  app.footer(
      "Shipped scenarios: " + join(shipped_scenarios()) +
      "\nExit codes: 0 done, 2 bad input, 3 not passed; a study with no requirement exits 0.");
  int code = kDone;
  add_study_commands(app, code);
  add_robot_commands(app, code);
  add_data_commands(app, code);
  app.add_subcommand("options", "Print every key, with its default, unit and meaning")
      ->callback([] { fmt::print("{}", option_reference()); });
  const std::string footer = everyday_keys() + "\n" + app.get_footer();
  app.footer(footer);
  for (const char* name : {"run", "sweep", "tune", "falsify", "forecast", "view"})
    app.get_subcommand(name)->footer(footer);
  for (const char* name : {"view", "predict"})  // they have no --out
    app.get_subcommand(name)->remove_option(app.get_subcommand(name)->get_option("--overwrite"));
  read_counts_as_decimal(app);
  try {
    app.parse(count, arguments);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? kDone : kBadInput;
  }
  if (!app.get_subcommands().empty()) return code;
  fmt::print(stderr, "{}", app.help());
  return kBadInput;
}

}  // namespace
}  // namespace surestep

int main(int count, char** arguments) {
  std::signal(SIGXFSZ, SIG_IGN);  // a file-size limit then fails the write, like a full disk
  try {
    const int code = surestep::run_program(count, arguments);
    if (std::fflush(stdout) != 0) surestep::fail("cannot write to stdout");
    return code;
  } catch (const std::bad_alloc&) {
    std::fputs("error: out of memory; use fewer samples or threads\n", stderr);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
  }
  return surestep::kBadInput;
}
