#pragma once

#include "scenarios/program/search/search_space.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/study.h"

namespace surestep {

// One plant and start that were tried.
struct Attempt {
  // Above 1 it has failed.
  double nearness() const { return result.metrics[kNearness]; }
  bool has_failed() const { return nearness() > 1; }

  Settings settings;
  std::string stage;  // "drawn", "searched" or "simplified"
  TrialResult result;
};

// A clause, or "" if the trial has not failed.
std::string kind_of_failure(const TrialResult& result);

// Looks for the plant and start that come nearest to breaking the first method's promise, or its
// tolerance, in up to `trials` trials. It depends on those trials alone, so a journal resumes it.
class Adversary {
 public:
  Adversary(Study& study, Progress& progress);

  const std::vector<Attempt>& attempts() const { return attempts_; }
  size_t searched() const { return searched_; }  // before it simplified
  const Attempt& worst() const { return attempts_[worst_]; }
  const SearchSpace& space() const { return space_; }

 private:
  struct Lead {
    SearchSpace::Point point;
    double nearness;
  };

  bool goes_on() const;
  size_t attempt(const Settings& settings, const char* stage);
  Lead draw();
  void hop(Lead& record, size_t count);
  void climb(Lead& lead, std::vector<SearchSpace::Axis> SearchSpace::Point::*part);
  void simplify();

  Study& study_;
  Progress& progress_;
  SearchSpace space_;
  std::vector<Attempt> attempts_;
  std::map<Settings, size_t> known_;
  size_t draws_ = 0, worst_ = 0, searched_ = 0;
};

}  // namespace surestep
