#include "scenarios/program/verdict/promise_verdict.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/control/promise/odd_joint.h"
#include "core/learning/streams.h"
#include "scenarios/program/verdict/remedies.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep {
namespace {

template <typename Test>
size_t count_trials(const Trials& trials, Test test) {
  return std::ranges::count_if(trials, [&](const auto* result) { return test(result->metrics); });
}

// Of the trials that had a promise at all, the one in which the gain could do least.
const TrialResult* widest_trial(const Trials& trials) {
  const TrialResult* widest = nullptr;
  for (const TrialResult* result : trials) {
    const double tightest = result->metrics[kTightest];
    if (std::isfinite(tightest) && (widest == nullptr || tightest > widest->metrics[kTightest]))
      widest = result;
  }
  return widest;
}

double widest_finite_promise(const Trials& trials) {
  double widest = kNotANumber;
  for (const TrialResult* result : trials) {
    if (std::isfinite(result->metrics[kPromised]))
      widest = std::fmax(widest, result->metrics[kPromised]);
  }
  return widest;
}

size_t largest_cause(const TrialResult& result) {
  const auto shares = std::span(result.metrics).subspan(kFirstCause, kCauses);
  return std::ranges::max_element(shares) - shares.begin();
}

const std::string& widest_joint(const Robot& robot, const TrialResult& result) {
  const auto& joints = robot.design().plant.joints;
  return joints[std::min<size_t>(as_count(result.metrics[kWidestJoint]), joints.size() - 1)].name;
}

const char* cure_for(const Robot& robot, size_t cause) {
  constexpr std::array<const char*, kCauses> kCures{
      "more samples, from a motion nearer to this one",
      "a quicker loop, which allows higher gains. Friction at rest cannot be learned, and counts "
      "as its force over the joint's inertia, so check that the model has the rotor's",
      "quieter sensors",
      "a shorter delay",
      "a gentler motion, or a stronger actuator",
      "a shorter period, or a smoother reference"};
  constexpr std::array<const char*, kCauses> kServoCures{
      kCures[kModel],
      "a stiffer position servo, since friction counts as its force over the stiffness",
      "a finer encoder, or a shorter period",
      "a smoother reference",
      kCures[kSaturation],
      "less backlash"};
  return (robot.design().sends_set_points() ? kServoCures : kCures)[cause];
}

std::string make_up(const Robot& robot, const TrialResult& widest) {
  Names parts;
  for (size_t cause = 0; cause < kCauses; ++cause)
    parts.push_back(
        fmt::format("{} {:.0f}%", cause_names()[cause], 100 * widest.metrics[kFirstCause + cause]));
  return fmt::format(
      " At the highest gain, the tightest tolerance on offer for each joint is {}. That limit is "
      "set by joint \"{}\", whose promise is made of {}. What would shrink it most is {}.",
      JointUnits(robot).position.text_rounded_up(widest.metrics[kTightest]),
      widest_joint(robot, widest), join(parts), cure_for(robot, largest_cause(widest)));
}

std::string odd_joint_account(const Robot& robot, const Trials& trials) {
  const TrialResult* oddest = nullptr;
  for (const TrialResult* result : trials) {
    if (result->metrics[kOddRatio] > (oddest != nullptr ? oddest->metrics[kOddRatio] : 0))
      oddest = result;
  }
  if (oddest == nullptr) return "";
  const auto& metrics = oddest->metrics;
  const OddJoint odd{std::min<size_t>(as_count(metrics[kOddJoint]), robot.joint_count() - 1),
                     metrics[kOddRatio],
                     std::min<size_t>(as_count(metrics[kOddCause]), kCauses - 1)};
  return fmt::format(" One joint stood out in {} of {} trials, and most in trial {}. {}",
                     count_trials(trials, [](const auto& m) { return m[kOddRatio] > 0; }),
                     trials.size(), oddest->trial, describe(odd, robot.design().plant));
}

std::string alarm_account(const MethodSummary& summary, const Trials& trials) {
  const auto total = [&](Metric metric) {
    return std::round(summary.mean[metric] * static_cast<double>(summary.trials));
  };
  std::string text = total(kAlarms) == 0
                         ? " The alarm was never raised."
                         : fmt::format(
                               " The alarm was raised {}, {:g} of them "
                               "without a load, a push or a contact to explain it.",
                               count_of(as_count(total(kAlarms)), "time"), total(kFalseAlarms));
  if (std::isnan(summary.worst[kAlarmDelay])) return text;
  const auto within = [&](Metric metric) {
    Vector times;
    for (const TrialResult* result : trials) {
      if (!std::isnan(result->metrics[metric])) times.push_back(result->metrics[metric]);
    }
    const auto never = std::ranges::count(times, kInfinity);
    const double median = quantile(times, 0.5), most = quantile(times, 0.95);
    const std::string misses = fmt::format("not at all in {} of {} trials", never, times.size());
    if (!std::isfinite(median))
      return fmt::format("in only {} of {} trials", std::ssize(times) - never, times.size());
    return fmt::format("within {:.2g} s in half of the trials and {}", median,
                       std::isfinite(most) ? fmt::format("within {:.2g} s in 95%", most) : misses);
  };
  return text + fmt::format(" After a change of the plant it came {}. The promise held again {}.",
                            within(kAlarmDelay), within(kRecoveryTime));
}

Names unmodelled_effects(const Scenario& scenario, const Robot& robot,
                         const MethodSummary& summary) {
  const LoopDesign& design = robot.design();
  Names causes;
  if (summary.mean[kInContact] > 0) causes.emplace_back("the robot met an obstacle or a limit");
  if (summary.worst[kGaveWay] > 0)
    causes.emplace_back("a contact's force outran the promise, which then widened");
  if (scenario.load.exists()) causes.emplace_back("the load changed");
  if (scenario.push.count > 0) causes.emplace_back("pushes are not in the model");
  if (scenario.plant.after_fit && scenario.plant.varies())
    causes.emplace_back("the plant changed after the fit");
  if (scenario.plant.friction_drift != Interval{1, 1}) causes.emplace_back("friction drifted");
  if (!design.sends_set_points() &&
      std::abs(loop_delay(design) - design.tuning.known_delay) >= design.tuning.period / 2)
    causes.emplace_back("the delay is not the known_delay");
  if (design.sends_set_points() && scenario.plant.hides_links())
    causes.emplace_back(
        "a motor's encoder does not see its gear's gap and sag, which the key backlash must cover");
  if (!design.faults.actuator_lag.empty()) causes.emplace_back("the actuators lag");
  if (!robot.binding.always_touching.empty() && !scenario.exclude_overlaps)
    causes.emplace_back("the bodies that always touch rub on each other");
  if (!robot.binding.ties.empty()) causes.push_back(robot.binding.ties.front());
  if (!robot.binding.coupled_joints.empty())
    causes.emplace_back("undriven joints act on the driven ones");
  return causes;
}

Finding too_wide(const Robot& robot, const MethodSummary& summary, const TrialResult& widest,
                 size_t count) {
  constexpr double kRoom = 1.1;  // the gain rule needs some
  const double tightest = widest.metrics[summary.is_at_tool ? kToolTightest : kTightest];
  const double promised = summary.is_at_tool && std::isfinite(summary.worst[kToolPromised])
                              ? summary.worst[kToolPromised]
                              : widest.metrics[summary.is_at_tool ? kToolPromised : kPromised];
  const double offer = rounded_up(kRoom * std::max(tightest, promised), 2);
  const size_t cause = largest_cause(widest);
  const std::string& joint = widest_joint(robot, widest);
  const NominalModel& model = *robot.design().plant.nominal;
  const Link& link = model.links[std::ranges::find(model.names, joint) - model.names.begin()];
  // Any force counts over the joint's inertia, which in a geared wrist is mostly the rotor's.
  const bool lacks_rotor = !link.servo && link.armature == 0 && tightest > 4 * summary.tolerance;
  const std::string capped = summary.mean[kGainCapped] > 0
                                 ? fmt::format(" The gain was at its cap in {} of steps.",
                                               percent(summary.mean[kGainCapped]))
                                 : "";
  return {
      fmt::format("{} of joint \"{}\" widens the promise{}",
                  cause == kModel ? "the model's error" : "the " + cause_names()[cause], joint,
                  lacks_rotor ? "; if it has a gear, add its rotor's inertia as an armature" : ""),
      fmt::format("In {} of {} trials the promise was wider than the tolerance.{}", count,
                  summary.trials, capped),
      {{summary.is_at_tool ? "controller.tool_tolerance" : "controller.tolerance",
        exact_text(offer)}}};
}

}  // namespace

bool promise_is_sound(const MethodSummary& summary) {
  return summary.tolerance_promised == summary.trials &&
         !(summary.mean[kBoundViolated] >= kMostViolations);
}

std::string promise_headline(const Robot& robot, const MethodSummary& summary) {
  if (!robot.plan.departures.empty()) return "tolerance met, but nothing is promised";
  if (summary.promise_held < summary.trials) {
    return fmt::format("tolerance met, but the promise was left or withdrawn in {} of {} trials",
                       summary.trials - summary.promise_held, summary.trials);
  }
  return fmt::format("promised {}, and the promise held in {} of {} trials; tolerance met{}",
                     summary.promise_unit().text_rounded_up(summary.promise()) +
                         (summary.is_at_tool ? " at the tool" : ""),
                     summary.promise_held, summary.trials,
                     summary.tolerance_promised < summary.trials ? ", but not promised"
                     : !promise_is_sound(summary)
                         ? ", but the bound behind the promise was violated"
                         : "");
}

std::string promise_account(const Robot& robot, const MethodSummary& summary,
                            const Trials& trials) {
  const double widest = widest_finite_promise(trials);
  std::string text =
      std::isnan(widest)
          ? fmt::format("No trial had a promise throughout, from {:g} s on.",
                        robot.plan.timing.settle)
          : fmt::format(
                "From {:g} s on, each joint was promised to stay within {} of its reference, or "
                "less. That was kept in {} of {} trials, and was within the tolerance in {}.",
                robot.plan.timing.settle, summary.units.position.text_rounded_up(widest),
                summary.promise_held, summary.trials, summary.tolerance_promised);
  if (robot.is_external()) return text;
  text += fmt::format(" The bound on the model's error was violated in {} of steps.",
                      percent(summary.mean[kBoundViolated]));
  const TrialResult* result = widest_trial(trials);
  if (result != nullptr && summary.promise_held == summary.trials &&
      summary.mean[kBoundViolated] < kMostViolations)
    text += make_up(robot, *result);
  return text + odd_joint_account(robot, trials) + alarm_account(summary, trials);
}

std::vector<Finding> promise_causes(const Scenario& scenario, const Robot& robot,
                                    const MethodSummary& summary, const Trials& trials) {
  const size_t left = count_trials(trials, [](const auto& m) { return m[kPromiseLeft] > 0; });
  const size_t alarmed = count_trials(trials, [](const auto& m) { return m[kAlarms] > 0; });
  const size_t uncertain = count_trials(trials, [](const auto& m) {
    return std::isinf(m[kPromised]) && m[kAlarms] == 0 && std::isnan(m[kDivergedAt]);
  });
  const size_t wide = count_trials(
      trials, [](const auto& m) { return std::isfinite(m[kPromised]) && m[kPromiseShare] > 1; });
  std::vector<Finding> findings;
  const Names causes = unmodelled_effects(scenario, robot, summary);
  const bool broken = left > 0 || summary.mean[kBoundViolated] >= kMostViolations;
  const bool withdrawn = alarmed > 0 && summary.promise_held + uncertain < summary.trials;
  if (!broken && withdrawn && summary.mean[kFalseAlarms] == summary.mean[kAlarms]) {
    // A wider bound would not help: the alarm counts in deviations, whatever beta is.
    findings.push_back(
        {"the alarm was raised, though the error stayed inside the promise",
         fmt::format("In {} of {} trials a measured force was far from the fit, and nothing is "
                     "promised while that alarm stands.{}",
                     alarmed, summary.trials,
                     causes.empty() ? "" : " Possibly: " + join(causes, "; ") + ".")});
  } else if (broken || withdrawn) {
    findings.push_back(
        {causes.empty() ? "the error bound does not hold" : causes.front(),
         fmt::format("The error left the promise in {} of {} trials, the alarm was raised in {}, "
                     "and the bound was violated in {} of steps. {}",
                     left, summary.trials, alarmed, percent(summary.mean[kBoundViolated]),
                     causes.empty() ? "The fit is surer of itself than its data warrant."
                                    : "Likely: " + join(causes, "; ") + "."),
         causes.empty() ? wider_bound(robot) : Settings{}});
  }
  if (uncertain > 0 && robot.design().sends_set_points()) {
    findings.push_back(
        {"the motion takes nearly all of a position servo's force",
         fmt::format("In {} of {} trials nothing was promised for a while. A position servo that "
                     "may saturate keeps no promise, and none is made in a run's first moments.",
                     uncertain, summary.trials),
         robot.plan.timing.settle < 1 ? later_judgement(robot) : slower_sine(robot)});
  } else if (uncertain > 0) {
    const LoopDesign& design = robot.design();
    Names bare;
    const NominalModel& model = *design.plant.nominal;
    for (size_t j = 0; j < model.size(); ++j) {
      if (model.links[j].armature == 0) bare.push_back(model.names[j]);
    }
    findings.push_back(
        {bare.empty()
             ? "the fit leaves the inertia too uncertain"
             : fmt::format("the fit leaves the inertia too uncertain; add the rotor's inertia "
                           "as an armature to {}",
                           bare.size() == model.size() ? "each joint" : join(bare)),
         fmt::format("In {} of {} trials nothing was promised for a while, because the fit could "
                     "not tell the inertia well enough. That takes more samples or a wider "
                     "excitation, and is hardest for a joint with friction and almost no inertia. "
                     "If the model lacks the rotor's inertia, give the joint an armature.",
                     uncertain, summary.trials),
         robot.needs_fit() && design.learning.samples < usual_window_count(robot.joint_count())
             ? Settings{{"controller.samples", "auto"}, {"controller.excite_time", "auto"}}
             : Settings{}});
  }
  const TrialResult* widest = widest_trial(trials);
  if (wide > 0 && widest != nullptr) findings.push_back(too_wide(robot, summary, *widest, wide));
  return findings;
}

}  // namespace surestep
