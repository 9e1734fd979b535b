#pragma once

#include "scenarios/program/task/finding.h"

// The namespace keeps it apart from the released Outcome of a simulated step.
namespace surestep::judged {

// docs/files.md explains each. Scripts read their names, so none may change.
enum class Code {
  kToleranceMissed,
  kStopped,
  kDiverged,
  kPromiseLeft,
  kNoPromise,
  kPromiseTooWide,
  kBoundViolated,
  kPremisesBroken,
  kPeakInput,
  kClearance,
  kAmplitudeShrunk,
  kNotAsAsked,
  kObstacle,
  kNotFeasible,
  kNotConfirmed,
  kWorseThanNominal,
  kForceUnexplained,
  kOtherModel,
  kDelayNotTold,
  kFitNotTrusted,
  kControllerFailed,
  kContactForce,
  kForceOutsideBound,
  // From here on the evidence is too little to tell.
  kTooLittleJudged,
  kShard,
  kLogTooShort,
  kLogAtRest,
  kLogSeenBefore,
  kBoundTooWide,
  kBoundTooNarrow,
  kFarFromData,
  kNotForecast
};

const Names& code_names();

// Whether a command did the job that it was asked. The first line, the report's colour,
// summary.json and the exit code all follow from it.
class Outcome {
 public:
  struct Reason {
    Code code;
    Finding finding;
  };

  // `finding` has a clause for the first line, and any advice.
  void fail(Code code, Finding finding);
  // What keeps a pass from being green.
  void caution(std::string clause) { cautions_.push_back(std::move(clause)); }
  // `place` is a clause such as "at seed = 2".
  void include(const Outcome& part, const std::string& place = "");

  bool passed() const { return reasons_.empty(); }
  bool is_green() const { return passed() && cautions_.empty(); }
  bool has(Code code) const;
  const std::vector<Reason>& reasons() const { return reasons_; }
  Names codes() const;  // each once
  Names clauses() const;
  // "Passed", "Not passed" or "Cannot tell"; then `account`, and what that does not say already.
  std::string first_line(const std::string& account) const;
  // The reasons' own advice, then `more`, up to three in all.
  Names things_to_do(const std::vector<Finding>& more = {}) const;

  // A study with no requirement reports, and does not gate.
  bool gates = true;
  bool fails_the_command() const { return gates && !passed(); }

 private:
  std::vector<Reason> reasons_;
  Names cautions_;
};

}  // namespace surestep::judged
