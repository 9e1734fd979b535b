#pragma once

#include <variant>

#include "scenarios/program/engine/robot.h"
#include "scenarios/program/study/folder.h"
#include "scenarios/program/study/journal.h"
#include "scenarios/program/study/trial.h"

namespace surestep {

struct StudyOptions {
  Path out;
  size_t threads = 1;
  Shard shard;
  bool overwrite = false;
  size_t revision = Manifest().revision;  // of a new folder
};

// The trials of one scenario, or of one point in a sweep or a search.
struct PointResults {
  Scenario scenario;
  std::vector<Robot> robots;                            // one per method
  std::vector<std::vector<const TrialResult*>> trials;  // likewise; they live as long as the Study
  // By dataset, of the first method that learns, and only in a plain run. Beyond the first few
  // they keep just their diagnostics.
  std::map<size_t, Fit> fits;
};

// A study's folder, and the means to fill it. What is on disk already is never computed again,
// which is all there is to resuming and to merging.
class Study {
 public:
  // `kind` is run, sweep, tune or falsify.
  Study(const Scenario& scenario, const std::string& kind, const StudyOptions& options);

  // Runs what is missing of the scenario with `overrides`. `on_trial` follows each trial of the
  // point.
  PointResults evaluate(const Settings& overrides = {}, const std::function<void()>& on_trial = {});
  // Takes over the fits and trials of another folder of the same study.
  void absorb(const Path& other);
  void tidy() { journal_.tidy(); }

  const Robot& robot() const { return robot_; }  // with the first method
  const Scenario& scenario() const { return scenario_; }
  const StudyOptions& options() const { return options_; }
  const Manifest& manifest() const { return manifest_; }
  const Path& folder() const { return folder_.path(); }

 private:
  void check_reproduced(const PointResults& point, const Settings& overrides) const;
  // A fit, or why there is none.
  using Learned = std::variant<Fit, ExcitationStopped>;
  // By the index of the first robot that uses them, and then by dataset.
  using Fits = std::map<size_t, std::map<size_t, Learned>>;
  struct Job {
    size_t trial, method;
  };

  Fits obtain_fits(const PointResults& point, const Settings& overrides,
                   const std::vector<size_t>& datasets, bool shows_progress) const;
  void run_jobs(const PointResults& point, std::uint64_t key, const std::vector<Job>& jobs,
                const Fits& fits, const std::function<void()>& on_trial);
  bool is_plain_run() const { return manifest_.kind == "run"; }

  Scenario scenario_;
  Robot robot_;
  StudyOptions options_;
  Manifest manifest_;
  OutputFolder folder_;
  Journal journal_;
};

// For a command that writes a report and no study: throws if its folder holds one that is to stay.
void refuse_study_in(const StudyOptions& options);

// Every key with its value. With `resolve`, what was left to `auto` is written as the number
// chosen.
Settings complete_settings(const Scenario& scenario, const Robot& robot, bool resolve);
Manifest describe_study(const Scenario& scenario, const std::string& kind, const Robot& robot,
                        Shard shard, size_t revision = Manifest().revision);
// The scenario as the release that wrote this revision ran it.
Scenario as_of_revision(const Scenario& scenario, size_t revision);

std::uint64_t hash_settings(const Settings& settings);
// `study` is the scenario without `overrides`.
std::uint64_t point_key(const Settings& overrides, const Scenario& study, size_t revision);
// Points that differ only in keys that cannot affect a fit share this file.
Path fit_path(const Path& folder, const Scenario& study, size_t revision, const Robot& robot,
              const Settings& overrides, size_t dataset);
// Reads that file, or excites, fits and writes it.
Fit obtain_fit(const Path& file, const Scenario& scenario, const Robot& robot, size_t dataset,
               const Execution& execution);
// Excites and fits.
Fit learn(const Scenario& scenario, const Robot& robot, size_t dataset, const Execution& execution);

}  // namespace surestep
