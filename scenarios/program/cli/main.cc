#include <unistd.h>

#include <CLI/CLI.hpp>
#include <csignal>

#include "core/base/fail.h"
#include "core/base/parallel.h"
#include "scenarios/program/scenario/installation.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/viewer/viewer.h"

namespace surestep {
namespace {

Settings parse_assignments(const Names& assignments, std::string_view prefix = "") {
  Settings settings;
  for (const std::string& assignment : assignments) {
    const size_t sign = assignment.find('=');
    if (sign == std::string::npos)
      fail("\"{}\" is not valid: it must be KEY=VALUE", excerpt(assignment));
    settings[std::string(prefix).append(trim(assignment.substr(0, sign)))] =
        assignment.substr(sign + 1);
  }
  return settings;
}

// Declares the subcommands. Each one's callback leaves its exit code in `code_`.
class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version",
                          "surestep " SURESTEP_VERSION " (MuJoCo " SURESTEP_MUJOCO_VERSION ")");
    app_.require_subcommand(0, 1);
    app_.footer("Shipped scenarios: " + join(shipped_scenarios()) +
                "\nExit codes: 0 done, 2 bad input, 3 a requirement was missed.");
    study_.threads = available_threads();
    add_studies();
    add_stored_studies();
    add_robot_tools();
    add_regression();
    app_.add_subcommand("options", "Print every key, with its default, unit and meaning")
        ->callback([] { fmt::print("{}", option_reference()); });
    app_.add_subcommand("plugin",
                        "Print the plugin library's path, or copy it to where simulate finds it")
        ->callback([this] { plugin(); })
        ->add_option("--install", source_, "The simulate program, or its folder");
    read_counts_as_decimal();
  }

  int run(int count, char** arguments) {
    try {
      app_.parse(count, arguments);
    } catch (const CLI::ParseError& error) {
      return app_.exit(error) == 0 ? kDone : kBadInput;
    }
    if (!app_.get_subcommands().empty()) return code_;
    fmt::print(stderr, "{}", app_.help());
    return kBadInput;
  }

 private:
  // CLI11 would read 010 as octal.
  void read_counts_as_decimal() {
    const auto strip_zeros = [](std::string text) {
      while (text.size() > 1 && text[0] == '0') text.erase(0, 1);
      return text;
    };
    for (CLI::App* subcommand : app_.get_subcommands({})) {
      for (CLI::Option* option : subcommand->get_options()) {
        if (option->get_type_name().starts_with("UINT")) option->transform(strip_zeros);
      }
    }
  }

  CLI::App* command(const char* name, const char* purpose, const std::function<void()>& action) {
    CLI::App* added = app_.add_subcommand(name, purpose)->callback(action);
    added->add_option("--set", assignments_, "KEY=VALUE; `surestep options` lists the keys")
        ->allow_extra_args(false);
    added->add_option("--threads", study_.threads, "By default every core")
        ->check(CLI::Range(1, 1024));
    return added;
  }

  CLI::App* with_folder(CLI::App* added) {
    added->add_option("--out", study_.out, "The folder for the results");
    added->add_flag("--overwrite", study_.overwrite, "Replace the results that the folder holds");
    added->add_flag("--quiet", study_.quiet, "No progress on stderr");
    return added;
  }

  static CLI::Option* add_list(CLI::App* to, const char* name, Names& list, const char* meaning) {
    return to->add_option(name, list, meaning)->delimiter(',')->allow_extra_args(false);
  }

  void add_view_flags(CLI::App* to) {
    to->add_option("--screenshot", view_.screenshot, "Save one frame as PNG, and exit");
    to->add_option("--at", view_.at, "Simulated seconds before that frame")
        ->check(CLI::Range(0.0, 1e5));
  }

  Settings settings() const { return parse_assignments(assignments_); }

  StudyOptions folder_for(const std::string& name) const {
    StudyOptions options = study_;
    if (options.out.empty()) options.out = Path("results") / name;
    return options;
  }

  void study(const std::string& kind, int (*action)(Study&)) {
    Settings overrides = settings();
    overrides.merge(parse_assignments(ranges_, kind == "sweep" ? kSweepPrefix : kRangePrefix));
    StudyOptions options =
        folder_for(Path(source_).stem().string() + (kind == "run" ? "" : "-" + kind));
    if (!shard_.empty()) options.shard = parse_shard(shard_, options.out);
    // Ranks and array tasks share one command line, and so one --out.
    if (shard_ == "auto" || (!shard_.empty() && study_.out.empty()))
      options.out /= fmt::format("shard-{}-of-{}", options.shard.index, options.shard.count);
    Study opened(load_scenario(source_, overrides), kind, options);
    std::signal(SIGINT, [](int) {
      constexpr std::string_view kMessage =
          "\ninterrupted; finished trials are kept, and the same command resumes\n";
      _exit(write(STDERR_FILENO, kMessage.data(), kMessage.size()) < 0 ? 1 : 130);
    });
    code_ = action(opened);
  }

  void add_studies() {
    CLI::App* run = command("run", "Monte Carlo trials of a scenario, with a report",
                            [this] { study("run", run_command); });
    CLI::App* sweep = command("sweep", "The same over a grid of settings",
                              [this] { study("sweep", sweep_command); });
    CLI::App* tune = command("tune", "Search for the least effort that meets the tolerance",
                             [this] { study("tune", tune_command); });
    for (CLI::App* added : {run, sweep, tune}) {
      with_folder(added)
          ->add_option("scenario", source_,
                       "A scenario file, a shipped scenario's name, or an MJCF, URDF or MJZ file")
          ->required();
      if (added != tune) added->add_option("--shard", shard_, "I/N, or auto under Slurm or mpirun");
    }
    sweep->add_option("--over", ranges_, "KEY=A,B,C")->allow_extra_args(false);
    tune->add_option("--range", ranges_, "\"KEY=LOW HIGH\"")->allow_extra_args(false);
  }

  void add_stored_studies() {
    with_folder(command("merge", "Join the shards of a run or a sweep",
                        [this] { code_ = merge_command(folders_, settings(), study_); }))
        ->add_option("folders", folders_, "Shards, or the folder that holds them")
        ->required();
    CLI::App* replay =
        command("replay", "Rerun one trial exactly, to a full-rate CSV or in the viewer", [this] {
          if (!watch_ && view_.screenshot.empty())
            return replay_command(replay_, settings(), study_.threads);
          const StoredTrial stored(replay_, settings(), study_.threads);
          view_command({stored.scenario, stored.method, stored.fit, replay_.trial}, view_);
        });
    replay->add_option("folder", replay_.folder, "A study's folder")->required();
    replay->add_option("--trial", replay_.trial, "Its number in trials.csv")
        ->required()
        ->check(CLI::NonNegativeNumber);
    replay->add_option("--method", replay_.method, "By default the study's first");
    replay->add_option("--point", replay_.point, "In a sweep, its number in sweep.csv");
    replay->add_flag("--excitation", replay_.excitation,
                     "Log the excitation behind the trial's fit instead");
    replay->add_option("--out", replay_.out, "The CSV file; by default stdout");
    replay->add_flag("--view", watch_, "Watch it instead");
    add_view_flags(replay);
  }

  void add_robot_tools() {
    CLI::App* attach =
        command("attach", "Write a model with the controller in place of its actuators",
                [this] { attach_command(attach_, settings(), study_.threads); });
    attach->add_option("model", attach_.model, "An MJCF, URDF or MJZ file, or a scenario")
        ->required();
    attach->add_option("--out", attach_.out, "The new MJCF file")->required();
    add_list(attach, "--joints", attach_.joints, "A,B; by default every actuated hinge and slide");
    attach->add_flag("--learn", attach_.learn, "Excite and fit now, and embed the fit")
        ->excludes(attach->add_option("--embed", attach_.embed, "Embed this fit file"));

    CLI::App* view = command("view", "Watch the controller, with live plots", [this] {
      const Scenario scenario = load_scenario(source_, settings());
      view_command({scenario, scenario.method_list().front(), {}, {}}, view_);
    });
    view->add_option("scenario", source_,
                     "A scenario file, a shipped scenario's name, or an MJCF, URDF or MJZ file")
        ->required();
    add_view_flags(view);
  }

  void fit() const {
    if (!log_.log.empty()) return fit_log_command(log_, settings(), study_.out, study_.threads);
    if (data_.file.empty() || data_.target.empty())
      fail("fit needs DATA.csv with --target, or --log with --model");
    fit_command(data_, settings(), study_.out, study_.threads);
  }

  void add_regression() {
    CLI::App* fitting = command("fit", "Fit a bound to a CSV file, or a controller's fit to a log",
                                [this] { fit(); });
    CLI::App* validate = with_folder(
        command("validate", "Compare the methods' bounds on random splits of a CSV file", [this] {
          validate_command(data_, splits_, settings(),
                           folder_for(data_.file.stem().string() + "-validate"));
        }));
    for (CLI::App* added : {fitting, validate}) {
      added->add_option("data", data_.file, "A CSV file with a header")
          ->required(added == validate);
      added->add_option("--target", data_.target, "The column to learn")
          ->required(added == validate);
      add_list(added, "--inputs", data_.inputs, "A,B; by default every other column");
    }
    fitting->add_option("--out", study_.out, "The fit file")->required();
    fitting
        ->add_option("--log", log_.log, "A log of time, positions, optional velocities and inputs")
        ->needs(fitting->add_option("--model", log_.model, "The robot that made the log"))
        ->excludes("data");
    add_list(fitting, "--joints", log_.joints, "With --log: A,B");
    fitting
        ->add_option("--smoothing", log_.smoothing,
                     "With --log: the differentiation window, in seconds")
        ->check(CLI::Range(0.0, 1e5))
        ->capture_default_str();
    validate->add_option("--train", splits_.train, "Training rows per split")
        ->required()
        ->check(CLI::NonNegativeNumber);
    validate->add_option("--repeats", splits_.repeats, "Random splits")
        ->check(CLI::Range(1, 10000))
        ->capture_default_str();
    add_list(validate, "--methods", splits_.methods, "By default robust,vanilla,full_bayes");

    CLI::App* predict =
        command("predict", "Print mean,std,robust_std,bound at each row of a CSV file",
                [this] { predict_command(source_, data_.file, data_.target, settings()); });
    predict->add_option("fit", source_, "A fit file")->required();
    predict->add_option("points", data_.file, "A CSV file with the fit's input columns")
        ->required();
    predict->add_option("--target", data_.target, "Which model, if the fit has several");

    CLI::App* reproduce =
        with_folder(command("reproduce", "Run the paper's regression experiments",
                            [this] { reproduce_command(paper_, folder_for("reproduce")); }));
    reproduce->remove_option(reproduce->get_option("--set"));
    reproduce->add_option("data", paper_.data, "The folder with the four data files")->required();
    add_list(reproduce, "--cells", paper_.cells, "Such as boston_50,wine_200; by default all");
    reproduce->add_option("--minutes", paper_.minutes, "Time allowed per cell")
        ->check(CLI::PositiveNumber)
        ->capture_default_str();
    reproduce->add_option("--repeats", paper_.repeats, "Most splits per cell")
        ->check(CLI::Range(1, 10000))
        ->capture_default_str();
  }

  void plugin() const {
    if (source_.empty()) return fmt::print("{}\n", plugin_library().string());
    if (!std::filesystem::exists(source_))
      fail("--install {}: there is no such program or folder", source_);
    const Path given = std::filesystem::canonical(source_);
    const Path copy = (std::filesystem::is_directory(given) ? given : given.parent_path()) /
                      "mujoco_plugin/libsurestep.so";
    write_file(copy, read_bytes(plugin_library()));
    fmt::print("Wrote {}. It needs the simulate of MuJoCo " SURESTEP_MUJOCO_VERSION ".\n",
               copy.string());
  }

  CLI::App app_{"Learned tracking control with a robust error bound, for MuJoCo.", "surestep"};
  int code_ = kDone;
  std::string source_, shard_;
  Names assignments_, ranges_;
  std::vector<Path> folders_;
  bool watch_ = false;
  StudyOptions study_;
  ReplayOptions replay_;
  AttachOptions attach_;
  ViewOptions view_;
  DataOptions data_;
  LogOptions log_;
  SplitOptions splits_;
  ReproduceOptions paper_;
};

}  // namespace
}  // namespace surestep

int main(int count, char** arguments) {
  std::signal(SIGXFSZ, SIG_IGN);  // a file-size limit then fails the write, like a full disk
  try {
    const int code = surestep::CommandLine().run(count, arguments);
    if (std::fflush(stdout) != 0) surestep::fail("cannot write to stdout");
    return code;
  } catch (const std::bad_alloc&) {
    std::fputs("error: out of memory; use fewer samples or threads\n", stderr);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
  }
  return surestep::kBadInput;
}
