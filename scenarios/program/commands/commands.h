#pragma once

#include <optional>

#include "core/logs/log_file.h"
#include "scenarios/program/engine/servo_export.h"
#include "scenarios/program/regression/validation.h"
#include "scenarios/program/study/study.h"
#include "scenarios/program/verdict/decide.h"

// What each subcommand does. Results go to stdout and files, progress and warnings to stderr.
// Bad input throws an InputError; those that return a code return kDone or kRequirementMissed.
namespace surestep {

inline constexpr int kDone = 0;
inline constexpr int kBadInput = 2;
inline constexpr int kRequirementMissed = 3;

inline int exit_code(const judged::Outcome& outcome) {
  return outcome.fails_the_command() ? kRequirementMissed : kDone;
}

int run_command(Study& study);
int sweep_command(Study& study);
int tune_command(Study& study);
int falsify_command(Study& study);
// The overrides of each point of the sweep, the last key changing fastest.
std::vector<Settings> sweep_points(const Scenario& scenario);

// Runs a trial's plant for surestep.Plant, which steps it.
void plant_command(const Scenario& scenario, size_t trial);

// Each of `folders` is a shard, or holds shards.
int merge_command(const std::vector<Path>& folders, const Settings& overrides,
                  StudyOptions options);

struct ReplayOptions {
  Path folder;
  size_t trial = 0;
  std::string method;           // by default the study's first
  std::optional<size_t> point;  // of a sweep
  bool excitation = false;      // the trial's excitation instead of its tracking
  Path out;                     // by default stdout
  Path cycle;                   // for what the trial learns of its cycle
};

// One trial of a stored study, ready to run again.
struct StoredTrial {
  StoredTrial(const ReplayOptions& options, const Settings& overrides, size_t threads);

  Scenario scenario;
  Contender method;
  std::optional<Fit> fit;
  std::optional<TrialResult> result;  // if the study finished it
};

void replay_command(const ReplayOptions& options, const Settings& overrides, size_t threads);

struct AttachOptions {
  std::string model;
  Names joints;
  Path embed;          // a fit file
  bool learn = false;  // excite and fit now, and embed that
  Path out;
};
void attach_command(const AttachOptions& options, const Settings& controller, size_t threads);
// Writes a motion for the robot's own controller to play. `seconds` is 0 for the usual length.
void excitation_command(const AttachOptions& options, const Settings& controller, double seconds,
                        double rate);

// Writes what a Servo needs of a model.
void nominal_command(const AttachOptions& options, Settings controller);

struct ExportOptions {
  Path fit, model, out;
};
// Writes the model with the fit's parameters, and their ranges beside it.
void export_command(const ExportOptions& options);

void fit_command(const DataOptions& data, const Settings& settings, const Path& out,
                 size_t threads);

struct LogOptions {
  std::vector<Path> logs;
  std::string model;
  Names joints;
  LogFormat format;
  Vector torque_constants, position_signs, position_offsets;  // per joint
  bool without_gravity = false;
  double lag = 0;
  bool trusts_log = false;  // whatever the model says
  Names notes;              // of whatever made the logs, for the report
};
int fit_log_command(const LogOptions& options, const Settings& controller, const Path& out,
                    size_t threads);

// The part of that for the residual scheme.
int fit_residual_log(const LogOptions& options, const Robot& robot, const Path& out,
                     size_t threads);
int check_command(const Path& fit_file, const LogOptions& options, const Settings& settings,
                  const StudyOptions& study);
int forecast_command(const Scenario& scenario, const StudyOptions& options);
// With those of its keys changed that a finished fit allows.
Fit read_adjusted_fit(const Path& fit_file, const Settings& settings);
void predict_command(const Path& fit_file, const Path& points_file, const std::string& target,
                     const Settings& settings);

struct SplitOptions {
  size_t train = 0;
  size_t repeats = 10;
  Names methods{"robust", "vanilla", "full_bayes"};
};
void validate_command(const DataOptions& data, const SplitOptions& splits, const Settings& settings,
                      const StudyOptions& options);

struct ReproduceOptions {
  Path data;
  Names cells;  // by default all
  double minutes = 10;
  size_t repeats = 100;
};
void reproduce_command(const ReproduceOptions& paper, const StudyOptions& options);

// The reference page, as Markdown.
std::string option_reference();
// A line for each task, for help.
std::string everyday_keys();

}  // namespace surestep
