#include "core/base/fail.h"
#include "scenarios/program/cli/arguments.h"

namespace surestep {
namespace {

void add_data(CLI::App* command, DataOptions& data, bool required) {
  command->add_option("data", data.file, "A CSV file with a header")->required(required);
  command->add_option("--target", data.target, "The column to learn")->required(required);
  add_list(command, "--inputs", data.inputs, "A,B; by default every other column");
}

void add_fit(CLI::App& app) {
  struct Arguments : Common {
    DataOptions data;
    LogOptions log;
    Path out;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "fit", "Fit a bound to a CSV file, or a controller's fit to a log",
      [](const Arguments& own) {
        if (!own.log.log.empty())
          return fit_log_command(own.log, own.settings(), own.out, own.study.threads);
        if (own.data.file.empty() || own.data.target.empty())
          fail("fit needs DATA.csv with --target, or --log with --model");
        fit_command(own.data, own.settings(), own.out, own.study.threads);
      });
  LogOptions& log = given.log;
  add_data(command, given.data, false);
  command->add_option("--out", given.out, "The fit file")->required();
  command->add_option("--log", log.log, "A log of time, positions, optional velocities and inputs")
      ->needs(command->add_option("--model", log.model, "The robot that made the log"))
      ->excludes("data");
  add_list(command, "--joints", log.joints, "With --log: A,B");
  command
      ->add_option("--smoothing", log.smoothing,
                   "With --log: the differentiation window, in seconds")
      ->check(CLI::Range(0.0, 1e5))
      ->capture_default_str();
}

void add_validate(CLI::App& app) {
  struct Arguments : Common {
    DataOptions data;
    SplitOptions splits;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "validate", "Compare the methods' bounds on random splits of a CSV file",
      [](const Arguments& own) {
        validate_command(own.data, own.splits, own.settings(),
                         own.folder_or(own.data.file.stem().string() + "-validate"));
      });
  add_folder_flags(command, given.study);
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
        predict_command(own.fit, own.points, own.target, own.settings());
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
  add_folder_flags(command, given.study);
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

void add_data_commands(CLI::App& app) {
  add_fit(app);
  add_validate(app);
  add_predict(app);
  add_reproduce(app);
}

}  // namespace surestep
