#include "core/base/fail.h"
#include "scenarios/program/cli/arguments.h"
#include "scenarios/program/scenario/installation.h"
#include "scenarios/program/scenario/scenario_file.h"

namespace surestep {
namespace {

void add_attach(CLI::App& app) {
  struct Arguments : Common {
    AttachOptions attach;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "attach", "Write a model with the controller in place of its actuators",
      [](const Arguments& own) { attach_command(own.attach, own.settings(), own.study.threads); });
  AttachOptions& attach = given.attach;
  command->add_option("model", attach.model, "An MJCF, URDF or MJZ file, or a scenario")
      ->required();
  command->add_option("--out", attach.out, "The new MJCF file")->required();
  add_list(command, "--joints", attach.joints, "A,B; by default those that `run` would drive");
  command->add_flag("--learn", attach.learn, "Excite and fit now, and embed the fit")
      ->excludes(command->add_option("--embed", attach.embed, "Embed this fit file"));
}

void add_nominal(CLI::App& app) {
  struct Arguments : Common {
    AttachOptions robot;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "nominal", "Write a model in the form that a Servo reads without MuJoCo",
      [](const Arguments& own) { nominal_command(own.robot, own.settings()); });
  command->add_option("model", given.robot.model, "An MJCF, URDF or MJZ file, or a scenario")
      ->required();
  command->add_option("--out", given.robot.out, "The JSON file")->required();
  add_list(command, "--joints", given.robot.joints, "A,B; by default those that `run` would drive");
}

void add_export(CLI::App& app) {
  struct Arguments : Common {
    ExportOptions files;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "export", "Write a model with a fit's masses, friction and gains, for plain MuJoCo",
      [](const Arguments& own) { export_command(own.files); });
  command->remove_option(command->get_option("--set"));
  command->add_option("fit", given.files.fit, "A fit file")->required();
  command
      ->add_option("--model", given.files.model, "The MJCF, URDF or MJZ file that it was made with")
      ->required();
  command->add_option("--out", given.files.out, "The new MJCF file")->required();
}

void add_excitation(CLI::App& app) {
  struct Arguments : Common {
    AttachOptions robot;
    double seconds = 0, rate = 500;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "excitation",
      "Write a motion for the robot's own controller to play, and to record for fit --log",
      [](const Arguments& own) {
        excitation_command(own.robot, own.settings(), own.seconds, own.rate);
      });
  command
      ->add_option("model", given.robot.model,
                   "An MJCF, URDF or MJZ file, or a scenario with the task")
      ->required();
  command->add_option("--out", given.robot.out, "The CSV file")->required();
  add_list(command, "--joints", given.robot.joints, "A,B; by default those that `run` would drive");
  command
      ->add_option("--seconds", given.seconds, "Its length; by default 30, or what the task takes")
      ->check(CLI::Range(8.0, 600.0));
  command->add_option("--rate", given.rate, "Rows a second")
      ->check(CLI::Range(20.0, 2000.0))
      ->capture_default_str();
}

void add_forecast(CLI::App& app, int& code) {
  struct Arguments : Common {
    std::string scenario;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "forecast", "Run the promise along a reference, from a fit alone",
      [&code](const Arguments& own) {
        const Scenario scenario = load_scenario(own.scenario, own.settings());
        code = forecast_command(
            scenario, own.folder_or(Path(own.scenario).stem().string() + "-forecast", scenario));
      });
  add_scenario(command, given.scenario);
  add_folder(command, given.study);
}

void add_view(CLI::App& app) {
  struct Arguments : Common {
    std::string scenario;
    ViewOptions view;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "view", "Watch the controller, with live plots", [](const Arguments& own) {
        const Scenario scenario = load_scenario(own.scenario, own.settings());
        view_command({scenario, scenario.method_list().front(), {}, {}}, own.view);
      });
  add_scenario(command, given.scenario);
  add_view_flags(command, given.view);
}

void install_plugin(const std::string& host) {
  if (!std::filesystem::exists(host))
    fail("--install {}: there is no such program or folder", host);
  const Path given = std::filesystem::canonical(host);
  const Path copy = (std::filesystem::is_directory(given) ? given : given.parent_path()) /
                    "mujoco_plugin/libsurestep.so";
  write_file(copy, read_bytes(plugin_library()));
  // A wheel's plugin needs the libraries that came with it, at the same places to each other.
  const Path own = plugin_library().parent_path().parent_path(), site = own / "../../..";
  for (const char* folder : {"surestep/lib/surestep", "surestep.libs"}) {
    if (!std::filesystem::exists(own / "libsurestep_core.so")) break;
    const Path into = copy.parent_path() / "surestep" / folder;
    std::filesystem::create_directories(into);
    std::filesystem::copy(site / folder, into,
                          std::filesystem::copy_options::recursive |
                              std::filesystem::copy_options::overwrite_existing);
    std::filesystem::remove_all(into / "mujoco_plugin");
  }
  fmt::print("Wrote {}. It needs the simulate of MuJoCo " SURESTEP_MUJOCO_VERSION ".\n",
             copy.string());
}

void add_plugin(CLI::App& app) {
  const auto host = std::make_shared<std::string>();
  app.add_subcommand("plugin",
                     "Print the plugin library's path, or copy it to where simulate finds it")
      ->callback([host] {
        host->empty() ? fmt::print("{}\n", plugin_library().string()) : install_plugin(*host);
      })
      ->add_option("--install", *host, "The simulate program, or its folder");
}

}  // namespace

void add_robot_commands(CLI::App& app, int& code) {
  add_forecast(app, code);
  add_attach(app);
  add_nominal(app);
  add_export(app);
  add_excitation(app);
  add_view(app);
  add_plugin(app);
}

}  // namespace surestep
