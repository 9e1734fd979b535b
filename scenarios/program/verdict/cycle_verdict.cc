#include "scenarios/program/verdict/cycle_verdict.h"

#include "core/base/fail.h"
#include "core/control/cycle/cycle_table.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep {
namespace {

constexpr double kChance = 1.0 / (kRankedCycles + 1);

double total(const MethodSummary& summary, Metric metric) {
  return std::round(summary.mean[metric] * static_cast<double>(summary.trials));
}

}  // namespace

std::string cycle_note(const Robot& robot, const MethodSummary& summary) {
  if (std::isnan(summary.median[kFirstCycleError])) return "";
  std::string note = fmt::format(
      "In the median, a joint's largest error was {} in the first cycle, and {} in the "
      "last ones.",
      summary.units.position.text(summary.median[kFirstCycleError]),
      summary.units.position.text(summary.median[kLateCycleError]));
  if (total(summary, kEnvelopedCycles) > 0) {
    note += fmt::format(
        " The envelope was {:.2g} times that error. Of the {:g} cycles that had one, the links "
        "left it in {:g} and the encoders' readings in {:g}, "
        "at a stated chance of {}.",
        summary.median[kEnvelopeRatio], total(summary, kEnvelopedCycles),
        total(summary, kCyclesLeft), total(summary, kCyclesReadOutside), percent(kChance));
  } else if (robot.promises()) {
    note += " No cycle had an envelope, which takes 30 that are alike.";
  }
  if (std::isnan(summary.worst[kPathAccuracy])) return note;
  return note +
         fmt::format(
             " In the terms of ISO 9283, and by the model's geometry, the worst trial's path "
             "accuracy AT was {} and its path repeatability RT {}.",
             kInMillimetres.text(summary.worst[kPathAccuracy]),
             kInMillimetres.text(summary.worst[kPathRepeatability]));
}

judged::Outcome decide_cycles(const MethodSummary& summary) {
  constexpr double kDeviations = 3;
  const double expected = kChance * total(summary, kEnvelopedCycles);
  judged::Outcome outcome;
  const double left = std::max(total(summary, kCyclesReadOutside), total(summary, kCyclesLeft));
  if (left > 1 + expected + kDeviations * std::sqrt(expected))
    outcome.caution("cycles left their envelope more often than it states");
  return outcome;
}

}  // namespace surestep
