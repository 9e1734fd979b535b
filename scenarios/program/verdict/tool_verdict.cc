#include "scenarios/program/verdict/tool_verdict.h"

#include "core/base/fail.h"
#include "scenarios/program/verdict/contact_verdict.h"
#include "scenarios/program/verdict/cycle_verdict.h"

namespace surestep {
namespace {

bool names_a_pair(const Robot& robot, const Gap& gap) {
  const auto is_geom = [&](int geom) { return geom >= 0 && geom < robot.model->ngeom; };
  return std::isfinite(gap.distance) && is_geom(gap.arm) && is_geom(gap.other);
}

std::string where(const Robot& robot, const Gap& gap) {
  return fmt::format("between {} and {} at {:.3g} s", describe_geom(robot.model.get(), gap.arm),
                     describe_geom(robot.model.get(), gap.other), gap.time);
}

bool can_touch(const mjModel* model, const Gap& gap) {
  return ((model->geom_contype[gap.arm] & model->geom_conaffinity[gap.other]) |
          (model->geom_contype[gap.other] & model->geom_conaffinity[gap.arm])) != 0;
}

// Rounded down, which is its safe side.
std::string clearance_text(double distance) {
  return kInMillimetres.text(std::min(std::floor(1e4 * distance) / 1e4, rounded_down(distance, 3)));
}

}  // namespace

double joint_tolerance(const Task& task, size_t joint) {
  return is_judged_at_tool(task, joint) ? kNotANumber : task.tolerance_of(joint);
}

std::string tool_note(const Robot& robot, ToolSpread promise, double tightest) {
  const Task& task = robot.design().task;
  if (!task.tool_chain || !std::isfinite(promise.radius)) return "";
  return fmt::format(
      "Tool \"{}\" is promised to within {} and {} of its reference; the highest gains would "
      "promise {}. {}",
      excerpt(task.tool), kInMillimetres.text_rounded_up(promise.radius),
      kInMilliradians.text_rounded_up(promise.angle), kInMillimetres.text_rounded_up(tightest),
      task.kinematic_error > 0
          ? fmt::format("That includes a kinematic_error of {}, by which the model's geometry "
                        "is assumed to be wrong at most.",
                        kInMillimetres.text(task.kinematic_error))
          : "That assumes the model's geometry to be exact. An arm that is not calibrated can be a "
            "centimetre off, so give its kinematic_error.");
}

std::string clearance_note(const Robot& robot, const Gap& gap) {
  if (!gap) return "";
  if (!names_a_pair(robot, gap)) return "No clearance is known, since the promise was withdrawn.";
  return fmt::format("The least clearance of the arm, {}, is {}, {}.",
                     robot.promises() ? "grown by its promise" : "as it moved",
                     clearance_text(gap.distance), where(robot, gap));
}

Names tool_notes(const Robot& robot, const MethodSummary& summary) {
  Names notes{tool_note(robot, {summary.worst[kToolPromised], summary.worst[kToolAnglePromised]},
                        summary.worst[kToolTightest]),
              contact_note(robot, summary), cycle_note(robot, summary),
              clearance_note(robot, summary.clearance)};
  std::erase(notes, "");
  return notes;
}

Settings clearance_pair(const Robot& robot, const Gap& gap) {
  if (!names_a_pair(robot, gap)) return {};
  return {{"clearance_arm", element_name(robot.model.get(), mjOBJ_GEOM, gap.arm)},
          {"clearance_other", element_name(robot.model.get(), mjOBJ_GEOM, gap.other)}};
}

judged::Outcome decide_clearance(std::optional<double> required, const Robot& robot, const Gap& gap,
                                 const std::string& who) {
  judged::Outcome outcome;
  if (!required) {
    if (gap.distance < 0 && names_a_pair(robot, gap) && can_touch(robot.model.get(), gap))
      outcome.caution("the arm may touch " + describe_geom(robot.model.get(), gap.other));
  } else if (!names_a_pair(robot, gap)) {
    outcome.fail(judged::Code::kClearance,
                 {who + " has no clearance to show for require.clearance",
                  "A clearance needs a promise throughout the judged time."});
  } else if (gap.distance < *required) {
    outcome.fail(
        judged::Code::kClearance,
        {fmt::format("{} leaves a clearance of {}, below the {} of require.clearance", who,
                     clearance_text(gap.distance), kInMillimetres.text(*required)),
         fmt::format("The arm is too near {}. Move the path away{}.", where(robot, gap),
                     !robot.promises()                    ? ""
                     : robot.design().task.tool_tolerance ? ", or tighten tool_tolerance"
                                                          : ", or tighten the tolerance")});
  }
  return outcome;
}

}  // namespace surestep
