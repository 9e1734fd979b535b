#include "core/control/common/condition.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

struct StopWords {
  const char *name, *before, *after, *advice;
};

constexpr std::array<StopWords, 6> kWords{{
    {"", "", "", ""},
    {"oscillation", "joint", "oscillates",
     "The loop is unstable. Most likely its delay is longer than known_delay, or the drive limits "
     "the force's rate and force_rate_limit does not say so."},
    {"overload", "joint", "is at its force limit, and does not follow",
     "It is blocked, its load is too heavy, or its force has the wrong sign."},
    {"frozen", "the measurement of joint", "does not answer the force",
     "Its sensor or the bus has frozen, or the joint is blocked. With nothing to feed back, only "
     "its weight is held, so apply the brakes."},
    {"slip", "the position and the velocity of joint", "disagree",
     "Its encoder slips, the velocity has another unit or sign, or the time between steps is not "
     "the period."},
    {"leap", "the position of joint", "has leapt, and has not come back",
     "Check its encoder and the bus."},
}};

}  // namespace

const Names& stop_names() {
  static const Names names = [] {
    Names all;
    for (const StopWords& words : kWords) all.emplace_back(words.name);
    return all;
  }();
  return names;
}

Stop Stop::from_numbers(double cause, double joint, size_t joints) {
  return {static_cast<StopCause>(std::min<size_t>(as_count(cause), kWords.size() - 1)),
          std::min<size_t>(as_count(joint), joints - 1)};
}

const Condition& condition_in(const ResidualLayout& layout, ConstSpan state) {
  static constexpr Condition kNothing{};
  return layout.inner.size == 0 ? kNothing : records_in<Condition>(layout.inner(state))[0];
}

std::string describe_stop(const Stop& stop, const Plant& plant) {
  const StopWords& words = kWords[static_cast<size_t>(stop.cause)];
  return fmt::format("{} \"{}\" {}", words.before, excerpt(plant.joints[stop.joint].name),
                     words.after);
}

const char* stop_advice(StopCause cause, const Plant& plant) {
  const bool has_servos = plant.nominal && plant.nominal->has_servos();
  if (has_servos && cause == StopCause::kOverload)
    return "It is blocked, its load is too heavy, or its sensor and its servo differ in their zero "
           "or their sign. Its set point is held.";
  if (has_servos && cause == StopCause::kFrozen)
    return "Its sensor or the bus has frozen, its servo is off, or the joint is blocked. Its set "
           "point is held.";
  return kWords[static_cast<size_t>(cause)].advice;
}

std::string stop_reason(const Stop& stop, const Plant& plant) {
  return fmt::format("The servo has stopped until it is reset, because {}. {}",
                     describe_stop(stop, plant), stop_advice(stop.cause, plant));
}

std::string limit_reason(const Condition& condition, const ServoDesign& design) {
  const size_t j =
      std::min<size_t>(as_count(condition.limit_joint), design.plant.joints.size() - 1);
  const Joint& joint = design.plant.joints[j];
  if (condition.is_at(Limit::kRange)) {
    return fmt::format(
        "The target of joint \"{}\" is at or beyond the limit of its range, {:.4g} to {:.4g}, so "
        "the reference stays inside by the promise.",
        excerpt(joint.name), joint.range.low, joint.range.high);
  }
  if (!condition.is_at(Limit::kSpeed)) return "";
  return fmt::format(
      "The reference of joint \"{}\" lags its target, to keep to a speed_limit of {:g}.",
      excerpt(joint.name), design.task.speed_limit[j]);
}

}  // namespace surestep
