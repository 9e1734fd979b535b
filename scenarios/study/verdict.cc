#include "scenarios/study/verdict.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace surestep {
namespace {

std::string premises_text(const Scenario& scenario, const MethodSummary& summary) {
  if (!learns(summary.method)) return "This method has no error bound, so it makes no promise.";
  if (summary.premises_held == summary.trials) {
    return "The guarantee's premises held in every step of every trial: the bound was never "
           "violated, the gain never capped and the input never saturated.";
  }
  return fmt::format(
      "The guarantee's premises held throughout in {} of {} trials, and from {:g} s on in {}. The "
      "bound was violated in {} of steps, the gain capped in {} and the input saturated in {}.",
      summary.premises_held, summary.trials, scenario.settle_time(), summary.premises_held_late,
      percent(summary.mean[kBoundViolated]), percent(summary.mean[kGainCapped]),
      percent(summary.mean[kSaturated]));
}

class ReasonFinder {
 public:
  ReasonFinder(const Scenario& scenario, const Robot& robot, const MethodSummary& summary,
               const Trials& trials)
      : scenario_(scenario),
        robot_(robot),
        options_(robot.design().options),
        summary_(summary),
        trials_(trials) {}

  Names find() {
    divergence();
    obstruction();
    saturation();
    slow_sampling();
    if (learns(summary_.method)) {
      cap();
      violation();
      declared();
      lag();
    }
    return reasons_;
  }

 private:
  template <typename... Args>
  void add(fmt::format_string<Args...> text, Args&&... args) {
    reasons_.push_back(fmt::format(text, std::forward<Args>(args)...));
  }

  std::string when(Metric late) const {
    return summary_.mean[late] > 0 ? ""
                                   : fmt::format(", all before {:g} s", scenario_.settle_time());
  }

  void divergence() {
    if (summary_.diverged == 0) return;
    const TrialResult& first = *worst_trials(trials_, 1)[0];
    add("{} of {} trials diverged (trial {} at {:.3g} s). Lower gain_max, or shorten the period, "
        "the time step or the delay.",
        summary_.diverged, summary_.trials, first.trial, first.metrics[kDivergedAt]);
  }

  void obstruction() {
    for (size_t j = 0; j < robot_.joint_count(); ++j) {
      const Joint& joint = robot_.design().plant.joints[j];
      const Interval span = robot_.design().target.span(j, robot_.set_point[j]);
      if (span.low >= joint.range.low && span.high <= joint.range.high) continue;
      add("The reference of joint \"{}\" runs from {:.3g} to {:.3g}, past its range of {:.3g} to "
          "{:.3g}. Move set_point, or lower reference_amplitude.",
          joint.name, span.low, span.high, joint.range.low, joint.range.high);
    }
    if (summary_.mean[kInContact] == 0) return;
    add("The robot was in contact or at a joint limit in {} of steps{}. Those forces are not in "
        "the learned model; keep the motion clear.",
        percent(summary_.mean[kInContact]), when(kLateInContact));
  }

  void saturation() {
    if (summary_.mean[kSaturated] == 0) return;
    Vector votes(robot_.joint_count());
    for (const TrialResult* result : trials_) {
      const double joint = result->metrics[kSaturatedJoint];
      if (joint >= 0 && joint < static_cast<double>(votes.size()))
        votes[static_cast<size_t>(joint)] += result->metrics[kSaturated];
    }
    const auto most = std::max_element(votes.begin(), votes.end());
    const Joint& joint = robot_.design().plant.joints[most - votes.begin()];
    const std::string where = *most > 0 ? fmt::format("most often at joint \"{}\" (limit {:.3g})",
                                                      joint.name, joint.input_range.high)
                                        : "at a motor's torque limit";
    add("The input saturated in {} of steps{}, {}. {}", percent(summary_.mean[kSaturated]),
        when(kLateSaturated), where,
        summary_.mean[kLateSaturated] > 0
            ? "The actuator is too weak for this motion or this gain: raise its force limit, or "
              "slow the reference."
            : "A longer approach_time or a larger force limit would help.");
  }

  void slow_sampling() {
    if (summary_.met == summary_.trials) return;
    for (size_t j = 0; j < robot_.joint_count(); ++j) {
      const double time_constant = robot_.design().plant.joints[j].damping_time;
      if (time_constant > *options_.period) continue;
      add("Damping stops joint \"{}\" within {:.2g} s, less than one period of {:g} s, so no "
          "controller at this rate sees it move as its inertia says. Shorten the time step and the "
          "period.",
          robot_.design().plant.joints[j].name, time_constant, *options_.period);
    }
  }

  void cap() {
    if (summary_.mean[kGainCapped] == 0) return;
    add("The gain was at its cap of {:.3g} in {} of steps{}, because the bound is too wide for "
        "this tolerance. With these data and this period, the tolerance that can be certified is "
        "{:.2g} ({:.2g} from {:g} s on). More samples, an excitation that covers the motion, or a "
        "shorter period would lower it.",
        *options_.gain_max, percent(summary_.mean[kGainCapped]), when(kLateGainCapped),
        rounded_up(summary_.worst[kPeakBound] / *options_.gain_max),
        rounded_up(summary_.worst[kLatePeakBound] / *options_.gain_max), scenario_.settle_time());
  }

  static double rounded_up(double value) {
    const double unit = std::pow(10, std::floor(std::log10(value)) - 1);
    return value > 0 ? std::ceil(value / unit) * unit : 0;
  }

  void violation() {
    if (summary_.mean[kBoundViolated] == 0) return;
    Names causes;
    if (scenario_.plant.after_fit && scenario_.plant.varies())
      causes.emplace_back("the plant changed after the fit");
    if (scenario_.push.count > 0) causes.emplace_back("pushes are not in the model");
    const auto rubs = [&](const Drive& drive) {
      return robot_.model->dof_frictionloss[drive.dof] > 0;
    };
    if (scenario_.plant.friction.high > 0 || std::ranges::any_of(robot_.binding.drives, rubs))
      causes.emplace_back("dry friction jumps at zero speed, which no smooth kernel follows");
    if (!robot_.binding.coupled_joints.empty())
      causes.emplace_back("undriven joints act on the driven ones");
    add("The true model error exceeded the bound in {} of steps{}, so no tolerance is certified "
        "there. {}",
        percent(summary_.mean[kBoundViolated]), when(kLateBoundViolated),
        causes.empty() ? "More or wider excitation, a wider prior or a larger beta would help."
                       : "Likely: " + join(causes, "; ") + ".");
  }

  void declared() {
    for (const std::string& breach : declared_breaches(options_)) {
      if (breach == "noise")
        add("The guarantee assumes an exact state, and this study adds sensor noise.");
      if (breach == "delay")
        add("The guarantee assumes that the input acts at once, and this study delays it.");
      if (breach == "inertia")
        add("The guarantee assumes that g is known, and inertia_scale = {:g} makes it wrong.",
            options_.inertia_scale);
    }
  }

  // The theorem speaks of the compensated error, in continuous time, after a while.
  void lag() {
    size_t lagging = 0, slow = 0;
    for (const TrialResult* result : trials_) {
      if (result->status != TrialStatus::kMissed ||
          !broken_premises(*result, options_, true).empty())
        continue;
      ++(result->metrics[kMaxCompensatedError] <= options_.tolerance ? lagging : slow);
    }
    if (lagging > 0)
      add("In {} trials the compensated error kept the promise, and the filters' lag took the true "
          "error past it. Shorten the period, raise gain_min, or slow the reference.",
          lagging);
    if (slow > 0)
      add("In {} trials the premises held after {:g} s, yet the compensated error was too large: "
          "it had not settled, or the period of {:g} s is too long for this plant. Raise settle, "
          "or shorten the period.",
          slow, scenario_.settle_time(), *options_.period);
  }

  const Scenario& scenario_;
  const Robot& robot_;
  const ControllerOptions& options_;
  const MethodSummary& summary_;
  const Trials& trials_;
  Names reasons_;
};

}  // namespace

std::string percent(double share) {
  if (std::isnan(share)) return "–";
  if (share > 0 && share < 1e-4) return "under 0.01%";
  if (share < 1 && share > 0.9995) return "over 99.9%";
  return fmt::format(share < 0.01 ? fmt::runtime("{:.2g}%") : fmt::runtime("{:.3g}%"), 100 * share);
}

Verdict judge_method(const Scenario& scenario, const Robot& robot, const MethodSummary& summary,
                     const Trials& trials) {
  Verdict verdict;
  const bool all_met = summary.met == summary.trials;
  const bool held = summary.premises_held == summary.trials;
  verdict.grade = !all_met ? Verdict::Grade::kMissed
                  : held   ? Verdict::Grade::kGuaranteed
                           : Verdict::Grade::kObserved;
  verdict.headline = !all_met ? fmt::format("tolerance missed in {} of {} trials",
                                            summary.trials - summary.met, summary.trials)
                     : held   ? "tolerance met, and the premises held"
                     : learns(summary.method)
                         ? "tolerance met, but the premises did not always hold"
                         : "tolerance met, with no guarantee";
  verdict.outcome = fmt::format(
      "Met the tolerance of {:g} in {} of {} trials (95% interval {} to {}). The median trial's "
      "largest error was {:.3g}.",
      summary.tolerance, summary.met, summary.trials, percent(summary.met_interval.low),
      percent(summary.met_interval.high), quantile(summary.judged_errors, 0.5));
  verdict.premises = premises_text(scenario, summary);
  verdict.reasons = ReasonFinder(scenario, robot, summary, trials).find();
  return verdict;
}

Names caveats(const PointResults& point) {
  const Scenario& scenario = point.scenario;
  Names notes = point.robots[0].design().warnings;
  for (std::string& note : notes) note = fmt::format("Warning: {}.", note);
  notes.emplace_back(
      "As in the paper, g is taken as known: the controller reads the true inertia, payload "
      "included, from the simulator. Set inertia_scale to test a wrong one.");
  if (!point.fits.empty() && scenario.dataset_count() < scenario.trials) {
    notes.push_back(fmt::format(
        "The intervals treat trials as independent, but these share {} fits. For an interval that "
        "covers the luck of the data too, set datasets to the number of trials.",
        scenario.dataset_count()));
  }
  return notes;
}

Names fit_warnings(const std::map<size_t, Fit>& fits) {
  std::map<std::string, size_t> counts;
  for (const auto& [dataset, fit] : fits) {
    for (const FittedModel& model : fit.models) {
      for (const std::string& warning : model.warnings) ++counts[model.target + ": " + warning];
    }
  }
  std::vector<std::pair<std::string, size_t>> commonest(counts.begin(), counts.end());
  std::ranges::stable_sort(commonest, std::greater(),
                           [](const auto& entry) { return entry.second; });
  Names warnings;
  for (const auto& [warning, count] : commonest)
    warnings.push_back(fmt::format("{} ({} of {} fits)", warning, count, fits.size()));
  return warnings;
}

}  // namespace surestep
