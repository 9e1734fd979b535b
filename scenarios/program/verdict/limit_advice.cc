#include "scenarios/program/verdict/limit_advice.h"

#include <algorithm>

#include "core/base/fail.h"
#include "scenarios/program/verdict/remedies.h"

namespace surestep {

Finding explain_stops(const Robot& robot, const Trials& stopped, size_t all) {
  const LoopDesign& design = robot.design();
  const auto alike = [&](const TrialResult* one) {
    return std::ranges::count_if(stopped, [&](const TrialResult* other) {
      return other->metrics[kStopCause] == one->metrics[kStopCause];
    });
  };
  const TrialResult& example = **std::ranges::max_element(
      std::span(stopped).first(std::min<size_t>(stopped.size(), 100)), {}, alike);
  const Stop stop = stop_of(example, robot);
  const double exciting = example.metrics[kStoppedExciting];
  Finding finding{
      describe_stop(stop, design.plant),
      fmt::format(
          "The controller stopped in {} of {} trials, which count as missed. In trial {}, {} {}. ",
          stopped.size(), all, example.trial,
          std::isnan(exciting) ? fmt::format("at {:.3g} s,", example.metrics[kStoppedAt])
                               : fmt::format("{:.3g} s into the excitation,", exciting),
          describe_stop(stop, design.plant))};
  const double delay = loop_delay(design);
  const bool is_told = design.sends_set_points() ||
                       std::abs(delay - design.tuning.known_delay) < design.tuning.period / 2;
  if (stop.cause == StopCause::kOscillation && !std::isnan(exciting) && is_told &&
      design.task.force_rate_limit.empty()) {
    finding.brief = "the loop is unstable, and " + finding.brief;
    finding.text +=
        "The excitation has gains of its own, and even its softest did not serve. Check that the "
        "model has the joint's true armature and force limit, which a simulated drive's friction "
        "and ripple go by.";
  } else if (stop.cause == StopCause::kOscillation) {
    finding.brief = "the loop is unstable, and " + finding.brief;
    finding.text +=
        !is_told ? fmt::format("The loop's delay is up to {:.3g} s, and known_delay is {:.3g} s.",
                               delay, design.tuning.known_delay)
        : design.task.force_rate_limit.empty()
            ? fmt::format("The gains are too high for this plant at this {}.",
                          delay + robot.drive_delay > 0 ? "delay" : "period")
            : "The gains ask for more than force_rate_limit allows.";
    if (!is_told) finding.brief += " at a delay that is not the known_delay";
    finding.remedy = matched_loop(robot);
  } else {
    finding.text += stop_advice(stop.cause, design.plant);
    if (!is_told) finding.remedy = matched_loop(robot);
  }
  return finding;
}

Finding explain_speed_limit(const Robot& robot) {
  const LoopDesign& design = robot.design();
  const auto need = [&](size_t j) {
    return design.target.peak_speed(j) / design.task.speed_limit[j];
  };
  size_t worst = 0;
  for (size_t j = 1; j < robot.joint_count(); ++j) worst = need(j) > need(worst) ? j : worst;
  if (need(worst) < 0.98) {
    return {"the approach had not ended",
            "Errors count against the target, and at speed_limit the way to it takes longer than "
            "the time before they are judged.",
            later_judgement(robot)};
  }
  const std::string& name = design.plant.joints[worst].name;
  const Unit unit = JointUnits(robot, worst).speed;
  return {
      fmt::format("the motion is faster than the speed limit of joint \"{}\"", name),
      fmt::format("The motion needs a speed of {} at joint \"{}\", and the reference keeps to "
                  "{} of {}. Slow the motion, or raise speed_limit if the robot allows it.",
                  unit.text(design.target.peak_speed(worst)), name,
                  design.is_speed_given ? "the speed_limit" : "the model's own limit",
                  unit.text(design.task.speed_limit[worst])),
      design.target.follows_file()
          ? Settings{}
          : Settings{{"controller.reference_frequency",
                      exact_text(rounded_down(
                          0.9 * extent(design.task.reference_frequency).high / need(worst), 2))}}};
}

}  // namespace surestep
