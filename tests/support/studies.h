#pragma once

#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/trial.h"
#include "scenarios/program/verdict/tables.h"
#include "scenarios/program/verdict/verdict.h"
#include "tests/support/simulation.h"

namespace surestep {

// A shipped scenario or a model, cut down to a fraction of a second.
inline Scenario quick_scenario(const std::string& source, Settings overrides = {}) {
  overrides.insert({{"trials", "4"},
                    {"datasets", "1"},
                    {"duration", "4"},
                    {"settle", "2.5"},
                    {"methods", "robust"},
                    {"controller.scheme", "paper"},
                    {"controller.inference", "laplace"}});
  return load_scenario(source, overrides);
}

// A study in a folder that goes away with it.
struct FinishedStudy {
  explicit FinishedStudy(const Scenario& scenario, size_t threads = 1, Shard shard = {})
      : study(scenario, "run", quiet_options(threads, shard)),
        point(study.evaluate()),
        summaries(summarise(point)) {}

  Verdict verdict() const {
    return judge_method(point.scenario, point.robots[0], summaries[0], point.trials[0]);
  }
  std::string reasons() const { return join(verdict().reasons()); }

  StudyOptions quiet_options(size_t threads, Shard shard) const {
    be_quiet();
    return {scratch / "out", threads, shard};
  }

  Scratch scratch;
  Study study;
  PointResults point;
  std::vector<MethodSummary> summaries;
};

}  // namespace surestep
