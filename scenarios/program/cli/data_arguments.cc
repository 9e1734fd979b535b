#include "core/base/fail.h"
#include "scenarios/program/cli/arguments.h"

namespace surestep {
namespace {

void add_data(CLI::App* command, DataOptions& data, bool required) {
  command->add_option("data", data.file, "A CSV file with a header")->required(required);
  command->add_option("--target", data.target, "The column to learn")->required(required);
  add_list(command, "--inputs", data.inputs, "A,B; by default every other column");
}

// Returns --log itself.
CLI::Option* add_log_flags(CLI::App* command, LogOptions& log, Names& columns) {
  LogFormat& format = log.format;
  CLI::Option* logs =
      command
          ->add_option("--log", log.logs,
                       "A recording of time, positions, and torques or set points; may be repeated")
          ->allow_extra_args(false);
  command
      ->add_option("--column", columns,
                   "time=NAME, or JOINT.position=NAME, and so for velocity, torque and "
                   "goal_position; may be repeated")
      ->allow_extra_args(false);
  add_list(command, "--order", format.order,
           "A,B: the joints in the order in which the log has them");
  command->add_option("--time-unit", format.time_unit, "If the log does not tell")
      ->check(CLI::IsMember({"s", "ms", "us", "ns"}));
  command->add_option("--angle-unit", format.angle_unit, "Likewise")
      ->check(CLI::IsMember({"rad", "deg"}));
  command
      ->add_option(
          "--torque-constant", log.torque_constants,
          "The factor that makes the log's torques N m, with its sign; one, or one per joint")
      ->delimiter(',')
      ->allow_extra_args(false);
  command
      ->add_option("--position-sign", log.position_signs,
                   "-1 for a joint whose position the log counts the other way; one per joint")
      ->delimiter(',')
      ->allow_extra_args(false);
  command
      ->add_option("--position-offset", log.position_offsets,
                   "What to add to the log's positions, in rad or m, to count from the model's "
                   "zero; one per joint")
      ->delimiter(',')
      ->allow_extra_args(false);
  command->add_flag("--without-gravity", log.without_gravity,
                    "The log's torques leave out gravity, as a Franka's commands do");
  command->add_option("--lag", log.lag, "Seconds from a torque in the log to its effect")
      ->check(CLI::Range(-10.0, 10.0));
  command->add_flag("--ignore-velocity", format.ignores_velocity,
                    "Take velocities from the positions");
  command->add_flag("--trust-log", log.trusts_log, "Do not hold the log against the model");
  command
      ->add_option("--smoothing", format.smoothing,
                   "For velocities from positions: the differentiation window, in seconds")
      ->check(CLI::Range(0.0, 1e5))
      ->capture_default_str();
  // The Python package says with this what it assumed of a bag or a dataset.
  command->add_option("--note", log.notes)->allow_extra_args(false)->group("");
  command->footer(
      "The command that pip installs also takes a bag as --log, with --topic, or a LeRobot "
      "dataset, "
      "with --episodes, --arm, --calibration and --angle-unit normalised.");
  return logs;
}

LogOptions with_columns(LogOptions log, const Names& columns) {
  log.format.columns = parse_assignments(columns);
  return log;
}

void add_check(CLI::App& app, int& code) {
  struct Arguments : Common {
    Path fit;
    LogOptions log;
    Names columns;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "check", "Hold a controller's fit against a recording that it has not seen",
      [&code](const Arguments& own) {
        code = check_command(own.fit, with_columns(own.log, own.columns), own.bare_settings(),
                             own.folder_or(own.fit.stem().string() + "-check"));
      });
  command->add_option("fit", given.fit, "A fit file")->required();
  add_folder(command, given.study);
  add_log_flags(command, given.log, given.columns)->required();
}

void add_fit(CLI::App& app, int& code) {
  struct Arguments : Common {
    DataOptions data;
    LogOptions log;
    Names columns;
    Path out;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "fit", "Fit a bound to a CSV file, or a controller's fit to a log",
      [&code](const Arguments& own) {
        if (!own.log.logs.empty()) {
          code = fit_log_command(with_columns(own.log, own.columns), own.settings(), own.out,
                                 own.study.threads);
          return;
        }
        if (own.data.file.empty() || own.data.target.empty())
          fail("fit needs DATA.csv with --target, or --log with --model");
        fit_command(own.data, own.bare_settings(), own.out, own.study.threads);
      });
  LogOptions& log = given.log;
  add_data(command, given.data, false);
  command->add_option("--out", given.out, "The fit file")->required();
  add_log_flags(command, log, given.columns)
      ->needs(command->add_option("--model", log.model, "The robot that made the log"))
      ->excludes("data");
  add_list(command, "--joints", log.joints, "With --log: A,B");
}

void add_validate(CLI::App& app) {
  struct Arguments : Common {
    DataOptions data;
    SplitOptions splits;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "validate", "Compare the methods' bounds on random splits of a CSV file",
      [](const Arguments& own) {
        validate_command(own.data, own.splits, own.bare_settings(),
                         own.folder_or(own.data.file.stem().string() + "-validate"));
      });
  add_folder(command, given.study);
  add_data(command, given.data, true);
  command->add_option("--train", given.splits.train, "Training rows per split")
      ->required()
      ->check(CLI::NonNegativeNumber);
  command->add_option("--repeats", given.splits.repeats, "Random splits")
      ->check(CLI::Range(1, 10000))
      ->capture_default_str();
  add_list(command, "--methods", given.splits.methods, "By default robust,vanilla,full_bayes");
}

void add_predict(CLI::App& app) {
  struct Arguments : Common {
    Path fit, points;
    std::string target;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "predict", "Print mean,std,robust_std,bound at each row of a CSV file",
      [](const Arguments& own) {
        predict_command(own.fit, own.points, own.target, own.bare_settings());
      });
  command->add_option("fit", given.fit, "A fit file")->required();
  command->add_option("points", given.points, "A CSV file with the fit's input columns")
      ->required();
  command->add_option("--target", given.target, "Which model, if the fit has several");
}

void add_reproduce(CLI::App& app) {
  struct Arguments : Common {
    ReproduceOptions paper;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "reproduce", "Run the paper's regression experiments",
      [](const Arguments& own) { reproduce_command(own.paper, own.folder_or("reproduce")); });
  ReproduceOptions& paper = given.paper;
  add_folder(command, given.study);
  command->remove_option(command->get_option("--set"));
  command->add_option("data", paper.data, "The folder with the four data files")->required();
  add_list(command, "--cells", paper.cells, "Such as boston_50,wine_200; by default all");
  command->add_option("--minutes", paper.minutes, "Time allowed per cell")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  command->add_option("--repeats", paper.repeats, "Most splits per cell")
      ->check(CLI::Range(1, 10000))
      ->capture_default_str();
}

}  // namespace

void add_data_commands(CLI::App& app, int& code) {
  add_fit(app, code);
  add_check(app, code);
  add_validate(app);
  add_predict(app);
  add_reproduce(app);
}

}  // namespace surestep
