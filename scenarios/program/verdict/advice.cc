#include "scenarios/program/verdict/advice.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "scenarios/program/task/probe.h"
#include "scenarios/program/verdict/limit_advice.h"
#include "scenarios/program/verdict/promise_verdict.h"
#include "scenarios/program/verdict/remedies.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep {
namespace {

enum class Cause { kWarning, kStop, kDivergence, kObstruction, kSaturation, kOther };

Cause first_cause(const TrialResult& result) {
  const auto& metrics = result.metrics;
  if (result.status == TrialStatus::kDiverged) return Cause::kDivergence;
  if (!std::isnan(metrics[kWarningType])) return Cause::kWarning;
  // A stop that an obstacle or a weak actuator led to is explained by those.
  const bool overloaded = metrics[kStopCause] == static_cast<int>(StopCause::kOverload);
  const bool was_obstructed = metrics[kObstructedAt] <= metrics[kStoppedAt];
  if (has_stopped(result) && !overloaded && !was_obstructed) return Cause::kStop;
  // A miss is not explained by what was over before the judged time began.
  const bool late = result.status == TrialStatus::kMissed && !has_stopped(result);
  const bool obstructed = metrics[late ? kLateInContact : kInContact] > 0;
  const bool saturated = metrics[late ? kLateSaturated : kSaturated] > 0;
  // An arm that is too weak falls on something, which is then no cause.
  if (obstructed && !(saturated && metrics[kSaturatedAt] < metrics[kObstructedAt]))
    return Cause::kObstruction;
  return saturated ? Cause::kSaturation : Cause::kOther;
}

bool any_above_zero(const Trials& trials, Metric metric) {
  return std::ranges::any_of(trials,
                             [&](const auto* result) { return result->metrics[metric] > 0; });
}

bool any_missed(const Trials& trials) {
  return std::ranges::any_of(
      trials, [](const auto* result) { return result->status != TrialStatus::kMet; });
}

class CauseFinder {
 public:
  CauseFinder(const Scenario& scenario, const Robot& robot, const MethodSummary& summary)
      : scenario_(scenario), robot_(robot), design_(robot.design()), summary_(summary) {}

  std::vector<Finding> find(const Trials& trials) {
    std::map<Cause, Trials> groups;
    for (const TrialResult* result : trials) {
      if (result->status != TrialStatus::kFailed)
        groups[first_cause(*result)].push_back(result);
      else if (found_.empty())
        found_.push_back(failure(*result));
    }
    // What stands in the task's way explains the rest.
    if (!robot_.plan.obstacles.empty()) groups.erase(Cause::kObstruction);
    if (!robot_.plan.obstacles.empty() ||
        (!robot_.plan.suspects.empty() && summary_.met < summary_.trials))
      groups.erase(Cause::kSaturation);
    for (const bool of_misses : {true, false}) {
      for (const auto& [cause, group] : groups) {
        if (any_missed(group) != of_misses) continue;
        explain(cause, group);
        Trials stopped = group;
        std::erase_if(stopped, [](const TrialResult* result) { return !has_stopped(*result); });
        if (!stopped.empty()) found_.push_back(explain_stops(robot_, stopped, summary_.trials));
      }
    }
    if (learns(summary_.method)) declared();
    const bool explained =
        !robot_.plan.obstacles.empty() ||
        (any_missed(trials) && !(found_.empty() && robot_.plan.suspects.empty()) &&
         (has_own_cause_ || !robot_.plan.suspects.empty() ||
          2 * groups[Cause::kOther].size() <= trials.size() || !any_missed(groups[Cause::kOther])));
    if (robot_.promises() && !explained) {
      // Where nothing missed, saturation has only widened the promise, and is not the first cause.
      const std::vector<Finding> own = promise_causes(scenario_, robot_, summary_, trials);
      found_.insert(found_.begin(), own.begin(), own.end());
    }
    return found_;
  }

 private:
  static Finding failure(const TrialResult& result) {
    const Names lines = split(result.failure, "\n");
    const std::string last = lines.empty() ? "" : lines.back();
    return {excerpt(last),
            fmt::format("In trial {} the controller failed with \"{}\". trials.csv has "
                        "each traceback.",
                        result.trial, last)};
  }

  void explain(Cause cause, const Trials& group) {
    if (cause == Cause::kWarning) return warning(group);
    if (cause == Cause::kStop) return;
    if (cause == Cause::kDivergence) return divergence(group);
    if (cause == Cause::kObstruction) return obstruction(group);
    if (cause == Cause::kSaturation) return saturation(group);
    has_own_cause_ =
        any_missed(group) && (unfinished_approach() || slow_stream() || speed_limit(group));
    if (has_own_cause_) return;
    if (robot_.contender.method == Method::kStock && any_missed(group))
      found_.push_back(
          {"the position servos lag their target",
           "A position servo that is sent the target as it is lags it, and sags under its load. "
           "The controller can correct the set points.",
           {{"methods", "robust,stock"}, {"controller.command", "position"}}});
    if (has_nominal_model(design_) || (any_missed(group) && slow_sampling())) return;
    if (!learns(summary_.method)) return;
    if (any_above_zero(group, kBoundViolated)) violation(group);
    if (any_above_zero(group, kGainCapped)) cap(group);
    lag(group);
  }

  std::string when(const Trials& group, Metric late) const {
    return any_above_zero(group, late)
               ? ""
               : fmt::format(", all before {:g} s", robot_.plan.timing.settle);
  }

  std::string count(const Trials& group) const {
    return fmt::format("{} of {} trials", group.size(), summary_.trials);
  }

  bool is_delayed() const { return loop_delay(design_) > 0; }

  void warning(const Trials& group) {
    const auto& metrics = group[0]->metrics;
    const bool numbered = metrics[kWarningType] >= 0 &&
                          metrics[kWarningType] < static_cast<double>(mjNWARNING) &&
                          metrics[kWarningInfo] >= 0 && metrics[kWarningInfo] < 1e15;
    const std::string text = numbered ? mju_warningText(static_cast<int>(metrics[kWarningType]),
                                                        static_cast<size_t>(metrics[kWarningInfo]))
                                      : "replay the trial to see it.";
    found_.push_back(
        {"MuJoCo warns: " + text,
         fmt::format("MuJoCo warned in {}, which therefore count as missed. In trial {}: {}",
                     count(group), group[0]->trial, text)});
  }

  bool unfinished_approach() {
    const double settle = robot_.plan.timing.settle;
    if (design_.tuning.approach_time <= settle) return false;
    found_.push_back(
        {"the approach had not ended",
         fmt::format(
             "Errors count against the target from {:g} s on, and the approach to it takes {:g} s.",
             settle, design_.tuning.approach_time),
         robot_.design().target.follows_file() ? Settings{{"settle", "auto"}, {"duration", "auto"}}
         : settle >= 1
             ? Settings{{"controller.approach_time", exact_text(rounded_down(settle / 2))}}
             : later_judgement(robot_)});
    return true;
  }

  bool slow_stream() {
    if (!scenario_.stream.rate) return false;
    found_.push_back(
        {"the reference lags the stream",
         fmt::format("The robot was up to {} from the motion that was streamed. The reference "
                     "follows a stream about one value behind, and within speed_limit.",
                     summary_.units.position.text(summary_.worst[kAskedError])),
         has_nominal_model(design_)
             ? Settings{{"stream.rate", exact_text(4 * *scenario_.stream.rate)}}
             : Settings{{"stream.rate", "none"}}});
    return true;
  }

  bool speed_limit(const Trials& group) {
    if (!any_above_zero(group, kLimited)) return false;
    found_.push_back(explain_speed_limit(robot_));
    return true;
  }

  void divergence(const Trials& group) {
    found_.push_back({"the loop is unstable",
                      fmt::format("{} diverged (trial {} at {:.3g} s). The gains are too high for "
                                  "this plant at this {}.",
                                  count(group), group[0]->trial, group[0]->metrics[kDivergedAt],
                                  is_delayed() ? "delay" : "period"),
                      matched_loop(robot_)});
  }

  std::string commonest_obstruction(const Trials& group) const {
    const mjModel* model = robot_.model.get();
    std::map<std::string, size_t> votes;
    for (const TrialResult* result : group) {
      const auto& metrics = result->metrics;
      const double kind = metrics[kObstructionKind], first = metrics[kObstructionFirst],
                   second = metrics[kObstructionSecond];
      const auto most = static_cast<double>(kind == 1   ? model->njnt
                                            : kind == 2 ? model->ntendon
                                                        : model->ngeom);
      if (!(kind >= 1 && kind <= 3 && first >= (kind == 3 ? -1 : 0) && first < most &&
            second >= -1 && second < most))
        continue;
      ++votes[describe(model, {static_cast<Obstruction::Kind>(kind), static_cast<int>(first),
                               static_cast<int>(second)})];
    }
    if (votes.empty()) return "the robot hits an obstacle or a limit";
    return std::ranges::max_element(votes, {}, [](const auto& vote) { return vote.second; })->first;
  }

  void obstruction(const Trials& group) {
    const std::string what = commonest_obstruction(group);
    const bool late = any_above_zero(group, kLateInContact);
    found_.push_back(
        {what,
         fmt::format(
             "In {}, {}{}. No model covers that force. {}{}", count(group), what,
             when(group, kLateInContact),
             robot_.scene_lift > 0 ? "plant.scene_lift moves the whole scene, the floor too. " : "",
             !scenario_.check_task ? "The task was not checked."
             : late ? "The reference is clear, but leaves too little room for the error."
                    : "The starts are too far out for the room that there is."),
         !scenario_.check_task ? Settings{{"check_task", "true"}}
         : late                ? smaller_sine(robot_)
                               : closer_starts(scenario_, robot_)});
  }

  std::string busiest_joint(const Trials& group) const {
    Vector votes(robot_.joint_count());
    for (const TrialResult* result : group) {
      const double joint = result->metrics[kSaturatedJoint];
      if (joint >= 0 && joint < static_cast<double>(votes.size()))
        votes[static_cast<size_t>(joint)] += result->metrics[kSaturated];
    }
    const auto most = std::ranges::max_element(votes);
    const auto index = static_cast<size_t>(most - votes.begin());
    const Joint& joint = robot_.design().plant.joints[index];
    return *most > 0 ? fmt::format("joint \"{}\" (limit {})", joint.name,
                                   JointUnits(robot_, index).input.text(joint.input_range.high))
                     : "an actuator's limit that changes with the motion";
  }

  void saturation(const Trials& group) {
    const std::string where = busiest_joint(group);
    Finding& finding = found_.emplace_back(Finding{
        where + " saturates", fmt::format("The input saturated in {}{}, most often at {}. ",
                                          count(group), when(group, kLateSaturated), where)});
    if (robot_.promises() && !design_.sends_set_points() &&
        loop_delay(design_) - design_.tuning.known_delay >= design_.tuning.period / 2)
      finding.brief += " at a delay that is not the known_delay";
    const PlantOptions& plant = scenario_.plant;
    const bool loaded = scenario_.has_payload() || scenario_.load.exists() ||
                        plant.mass_scale.high > 1 || plant.gravity_scale.high > 1 ||
                        scenario_.push.count > 0;
    const bool faulty =
        !design_.sends_set_points() &&
        (is_delayed() || design_.faults.position_noise + design_.faults.velocity_noise > 0);
    if (!any_above_zero(group, kLateSaturated)) {
      finding.text += "The way in from the start asks for more force than there is.";
      finding.remedy = longer_approach(robot_);
    } else if (robot_.is_external() && robot_.contender.method != Method::kStock) {
      finding.text += "Unless the other methods saturate too, this controller may be unstable.";
    } else if (faulty && !(loaded && robot_.promises())) {  // its gains allow for the delay
      finding.text +=
          fmt::format("The gains may be too high for this {}.", is_delayed() ? "delay" : "noise");
      if (is_delayed()) finding.remedy = matched_loop(robot_);
    } else if (loaded) {
      finding.text += "The actuator is too weak for the load that this study adds.";
    } else {
      finding.text += "The actuator is too weak for this motion or these gains.";
      finding.remedy = slower_sine(robot_);
    }
  }

  bool slow_sampling() {
    const auto& joints = robot_.design().plant.joints;
    const Joint& joint = *std::ranges::min_element(joints, {}, &Joint::damping_time);
    if (joint.damping_time > design_.tuning.period) return false;
    found_.push_back(
        {fmt::format("damping stops joint \"{}\" within less than one period", joint.name),
         fmt::format(
             "Damping stops joint \"{}\" within {:.2g} s, less than one period of {:g} s, so "
             "at this rate it does not move as its inertia says. If the model lacks the "
             "rotor's inertia, give the joint an armature.",
             joint.name, joint.damping_time, design_.tuning.period),
         shorter_period(robot_, joint.damping_time / 2)});
    return true;
  }

  void cap(const Trials& group) {
    const double offer = rounded_up(summary_.worst[kPeakBound] / design_.tuning.gain_max, 2);
    const bool sound = summary_.diverged == 0 && summary_.mean[kBoundViolated] == 0 &&
                       summary_.mean[kSaturated] == 0 && declared_breaches(design_).empty();
    const Unit& unit = summary_.norm_unit;
    const std::string outlook =
        sound ? fmt::format(
                    "With these data and this period, the tolerance that can be certified is {} "
                    "({} from {:g} s on).",
                    unit.text(offer),
                    unit.text_rounded_up(summary_.worst[kLatePeakBound] / design_.tuning.gain_max),
                    robot_.plan.timing.settle)
              : fmt::format(
                    "It would stay below the cap at a tolerance of {}, but another premise "
                    "broke too, so that is no guarantee.",
                    unit.text(offer));
    found_.push_back(
        {"the gain is at its cap",
         fmt::format(
             "The gain was at its cap of {} in {} of steps{}, because the bound is too wide "
             "for this tolerance. {}",
             kPerSecond.text(design_.tuning.gain_max), percent(summary_.mean[kGainCapped]),
             when(group, kLateGainCapped), outlook),
         {{"controller.tolerance", exact_text(offer)}}});
  }

  void violation(const Trials& group) {
    Names causes;
    if (scenario_.plant.after_fit && scenario_.plant.varies())
      causes.emplace_back("the plant changed after the fit");
    if (scenario_.push.count > 0) causes.emplace_back("pushes are not in the model");
    const auto rubs = [&](const Drive& drive) {
      return robot_.model->dof_frictionloss[drive.dof] > 0;
    };
    if (!robot_.binding.always_touching.empty() && !scenario_.exclude_overlaps)
      causes.emplace_back("the bodies that always touch rub on each other");
    if (scenario_.plant.friction.high > 0 || std::ranges::any_of(robot_.binding.drives, rubs))
      causes.emplace_back("dry friction jumps at zero speed, which no smooth kernel follows");
    if (!robot_.binding.ties.empty()) causes.push_back(robot_.binding.ties.front());
    if (!robot_.binding.coupled_joints.empty())
      causes.emplace_back("undriven joints act on the driven ones");
    found_.push_back(
        {causes.empty() ? "the error bound does not hold" : causes.front(),
         fmt::format("The true model error exceeded the bound in {} of steps{}, so no tolerance is "
                     "certified there. {}",
                     percent(summary_.mean[kBoundViolated]), when(group, kLateBoundViolated),
                     causes.empty() ? "The fit is surer of itself than its data warrant."
                                    : "Likely: " + join(causes, "; ") + "."),
         causes.empty() ? wider_bound(robot_) : Settings{}});
  }

  void declared() {
    for (const std::string& breach : declared_breaches(design_)) {
      found_.push_back(
          {"", breach == "noise"
                   ? "The guarantee assumes an exact state, and this study adds sensor noise."
               : breach == "lag"
                   ? "The guarantee assumes that the force follows the input at once, and these "
                     "actuators lag. The key motor lets the controller allow for that."
               : breach == "delay"
                   ? "The guarantee assumes that the input acts at once, and this study delays it."
                   : fmt::format("The guarantee assumes that g is known, and inertia_scale = {:g} "
                                 "makes it wrong.",
                                 design_.faults.inertia_scale)});
    }
  }

  // The theorem speaks of the compensated error, in continuous time, after a while.
  void lag(const Trials& group) {
    size_t lagging = 0, slow = 0;
    for (const TrialResult* result : group) {
      if (result->status != TrialStatus::kMissed ||
          !broken_premises(*result, design_, true).empty())
        continue;
      ++(result->metrics[kMaxCompensatedError] <= design_.task.tolerance ? lagging : slow);
    }
    if (lagging > 0) {
      found_.push_back(
          {"the command filters lag",
           fmt::format(
               "In {} trials the compensated error kept the promise, and the filters' lag took "
               "the true error past it.",
               lagging),
           matched_loop(robot_)});
    }
    if (slow > 0) {
      found_.push_back(
          {"the error had not settled",
           fmt::format(
               "In {} trials the premises held after {:g} s, yet the compensated error was too "
               "large: it had not settled, or the period of {:g} s is too long for this plant.",
               slow, robot_.plan.timing.settle, design_.tuning.period),
           later_judgement(robot_)});
    }
  }

  const Scenario& scenario_;
  const Robot& robot_;
  const LoopDesign& design_;
  const MethodSummary& summary_;
  std::vector<Finding> found_;
  bool has_own_cause_ = false;  // the misses that no event in a trial explains
};

}  // namespace

std::vector<Finding> find_causes(const Scenario& scenario, const Robot& robot,
                                 const MethodSummary& summary, const Trials& trials) {
  return CauseFinder(scenario, robot, summary).find(trials);
}

}  // namespace surestep
