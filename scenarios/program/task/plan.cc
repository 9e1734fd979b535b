#include "scenarios/program/task/plan.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/control/common/unit_names.h"
#include "scenarios/program/task/excitation_room.h"
#include "scenarios/program/task/pid_scaling.h"
#include "scenarios/program/task/pose_search.h"

namespace surestep {
namespace {

constexpr Allowance without_forces(Allowance allowance) { return {allowance.padding, 0}; }

Vector at_rest(Vector pose) {
  pose.resize(2 * pose.size());
  return pose;
}

class Planner {
 public:
  Planner(const Scenario& scenario, const mjModel* model, mjData* data, const Binding& binding,
          TaskPlan& plan)
      : scenario_(scenario),
        given_(parse_loop_options(binding.settings)),
        probe_(model, data, binding),
        design_(binding.design),
        plan_(plan) {}

  void run(bool may_move) {
    shrink_amplitudes(may_move);
    MotionSweep sweep = sweep_of(design_.task);
    may_move = may_move && !design_.target.follows_file();
    if (may_move && can_simulate_contact(sweep)) move_set_point(sweep);
    describe_changes();
    // Only a path can be shifted for the excitation, which must touch nothing.
    probe_.allow_touch(design_.target.follows_file());
    find_obstacle(sweep, may_move && plan_.obstacles.empty());
    probe_.allow_touch(false);
    check_approach();
    fit_excitation(sweep);
    fit_pid(sweep);
  }

 private:
  MotionSweep sweep_of(const Task& task) {
    return {probe_, TargetMotion(task, design_.plant),
            std::max(plan_.timing.duration, design_.learning.excite_time)};
  }

  // A list is the user's word on each joint; one number for all cannot be meant for a narrow one.
  void shrink_amplitudes(bool may_move) {
    const size_t count = design_.plant.joints.size();
    if (given_.task.reference_amplitude.size() > 1 || design_.target.follows_file() ||
        (count == 1 && !may_move))
      return;
    Vector& amplitudes = design_.task.reference_amplitude;
    const Vector asked = amplitudes;
    for (size_t j = 0; j < count; ++j) {
      const Joint& joint = design_.plant.joints[j];
      const double half = joint.range.width() / 2;
      if (std::abs(amplitudes[j]) <= half - padding_of(joint, kNarrowFit)) continue;
      amplitudes[j] =
          std::copysign(rounded_down(half - 1.1 * padding_of(joint, kEasyFit)), amplitudes[j]);
    }
    if (amplitudes == asked) return;
    plan_.asked.reference_amplitude = asked;
    plan_.controller["reference_amplitude"] = exact_text(amplitudes);
    design_.target = TargetMotion(design_.task, design_.plant);
  }

  std::optional<Vector> nearest_fit(MotionSweep& sweep, bool forces) {
    for (const Allowance& allowance : {kEasyFit, kNarrowFit}) {
      if (auto found = nearest_set_point(sweep, plan_.set_point,
                                         forces ? allowance : without_forces(allowance)))
        return found;
    }
    return std::nullopt;
  }

  // A model that overflows at a contact may hide others from the search, too.
  bool can_simulate_contact(MotionSweep& sweep) {
    for (const MotionSweep::Instant& instant : sweep.instants()) {
      const bool touches = probe_.place(sweep.pose(instant, plan_.set_point)).obstruction.kind ==
                           Obstruction::Kind::kContact;
      const std::string warning = probe_.warning(touches);
      if (warning.empty()) continue;
      plan_.obstacles.push_back(
          {"MuJoCo warns: " + warning,
           fmt::format("On the reference MuJoCo warns: {} So the set point was not moved.",
                       warning)});
      return false;
    }
    return true;
  }

  void move_set_point(MotionSweep& sweep) {
    if (sweep.fits(plan_.set_point, kNarrowFit)) return;
    std::optional<Vector> found = nearest_fit(sweep, true);
    // Too weak at every pose, the joints can at least be kept clear of everything.
    if (!found && !sweep.fits(plan_.set_point, without_forces(kNarrowFit)))
      found = nearest_fit(sweep, false);
    if (!found) return;
    plan_.asked.set_point = plan_.set_point;
    plan_.set_point = *found;
    if (scenario_.initial.pose.empty()) plan_.pose = *found;
  }

  Names differences(const Vector& asked, const Vector& taken, const char* key) const {
    Names parts;
    const Vector each = asked.empty() ? taken : per_joint(asked, taken.size(), key);
    for (size_t j = 0; j < taken.size(); ++j) {
      if (each[j] == taken[j]) continue;
      parts.push_back(fmt::format("\"{}\" from {:.4g} to {:.4g} {}", design_.plant.joints[j].name,
                                  each[j], taken[j],
                                  position_unit(design_.plant.joints[j].slides)));
    }
    return parts;
  }

  // From `asked` alone, so that a stored scenario tells the same as the run that wrote it.
  void describe_changes() {
    const Names shrunk = differences(plan_.asked.reference_amplitude,
                                     design_.task.reference_amplitude, "asked.reference_amplitude");
    if (!shrunk.empty()) {
      plan_.changes.push_back(
          {kShrunkAmplitude,
           fmt::format("This is not the task as it was asked. The amplitude was shrunk where the "
                       "joint's range cannot hold it: {}.",
                       join(shrunk))});
    }
    const Names moved = differences(plan_.asked.set_point, plan_.set_point, "asked.set_point");
    if (moved.empty()) return;
    MotionSweep sweep = sweep_of(design_.task);
    const Vector asked = per_joint(plan_.asked.set_point, plan_.set_point.size(), "");
    const Fault exact = sweep.worst_fault(asked, kExactFit);
    const Fault fault = exact ? exact : sweep.worst_fault(asked, kNarrowFit);
    plan_.changes.push_back(
        {"a moved set point",
         fmt::format(
             "{}The set point was moved to the nearest pose at which the motion fits: {}.{}",
             shrunk.empty() ? "This is not the task as it was asked. " : "", join(moved),
             fault ? fmt::format(" About the starting pose, {}{}.", describe(probe_, fault),
                                 exact ? "" : " at the least error")
                   : "")});
  }

  std::string detail(const Fault& fault) const {
    for (size_t j = 0; j < plan_.set_point.size(); ++j) {
      if (fault.obstruction.kind != Obstruction::Kind::kJointLimit ||
          probe_.binding().drives[j].joint != fault.obstruction.first)
        continue;
      const Joint& joint = design_.plant.joints[j];
      const Interval span = design_.target.span(j, plan_.set_point[j]);
      return fmt::format(
          "The reference of joint \"{}\" runs from {:.3g} to {:.3g}, past its range of {:.3g} to "
          "{:.3g} {}.",
          joint.name, span.low, span.high, joint.range.low, joint.range.high,
          position_unit(joint.slides));
    }
    return fmt::format("On the reference, {}.", describe(probe_, fault));
  }

  void find_obstacle(MotionSweep& sweep, bool searched) {
    plan_.excited_about = plan_.set_point;
    const Fault fault = sweep.worst_fault(plan_.set_point, kExactFit);
    plan_.motion_is_clear = !fault.obstruction;
    if (!fault) return;
    Finding& obstacle =
        plan_.obstacles.emplace_back(Finding{describe(probe_, fault), detail(fault)});
    if (design_.target.follows_file()) {
      obstacle.text += fault.obstruction ? " Change the path in reference_file."
                                         : " Slow the path in reference_file, or lighten the load.";
      return;
    }
    if (const auto found = searched ? std::nullopt : nearest_fit(sweep, true)) {
      obstacle.text += " The set point is yours, so it was kept.";
      return suggest(*found, design_.target, fault, obstacle);
    }
    obstacle.text += " No set point was found at which this motion fits.";
    Task smaller = design_.task;
    for (int halving = 0; halving < 3 && extent(smaller.reference_amplitude) != Interval{0, 0};
         ++halving) {
      for (double& amplitude : smaller.reference_amplitude) amplitude /= 2;
      MotionSweep reduced = sweep_of(smaller);
      const auto found = nearest_set_point(reduced, plan_.set_point, kEasyFit);
      if (!found) continue;
      const Vector& amplitudes = smaller.reference_amplitude;
      obstacle.remedy["controller.reference_amplitude"] =
          extent(amplitudes).width() == 0 ? exact_text(amplitudes[0]) : exact_text(amplitudes);
      if (!searched) return suggest(*found, reduced.target(), fault, obstacle);
      if (fault.obstruction) plan_.excited_about = *found;
      return;
    }
    obstacle.text += fault.obstruction
                         ? " Change the model, or leave the joints concerned out of joints."
                         : " The joint needs a stronger actuator, or a lighter load.";
  }

  void suggest(const Vector& set_point, const TargetMotion& target, const Fault& fault,
               Finding& obstacle) {
    obstacle.remedy["set_point"] = exact_text(set_point);
    if (blocked(target, set_point, plan_.pose, true))
      obstacle.remedy["initial.pose"] = exact_text(set_point);
    if (fault.obstruction) plan_.excited_about = set_point;
  }

  Fault blocked(const TargetMotion& target, const Vector& set_point, const Vector& pose,
                bool forces = false) {
    const Fault at_start = probe_.place(pose);
    // A joint that rests on its stop leaves it at once.
    if (at_start && at_start.obstruction.kind != Obstruction::Kind::kJointLimit) return at_start;
    return approach_fault(probe_, target, set_point, at_rest(pose), design_.tuning.approach_time,
                          forces);
  }

  void check_approach() {
    const Vector start = design_.target.follows_file() ? start_of_path() : plan_.excited_about;
    const Fault fault = blocked(design_.target, plan_.excited_about, plan_.pose);
    plan_.excited_from = fault ? start : plan_.pose;
    if (!plan_.obstacles.empty() || plan_.pose == start) return;
    if (fault) {
      plan_.obstacles.push_back(
          {describe(probe_, fault) + " on the way in",
           fmt::format("On the way from the starting pose to the reference, {}.",
                       describe(probe_, fault)),
           {{"initial.pose", exact_text(start)}}});
      return;
    }
    const auto lack = [&](double time) {
      return approach_fault(probe_, design_.target, plan_.set_point, at_rest(plan_.pose), time,
                            true);
    };
    double time = design_.tuning.approach_time;
    const Fault weak = lack(time);
    if (!weak) return;
    Finding& remark = plan_.remarks.emplace_back(
        Finding{"", fmt::format("On the way from the starting pose to the reference, {}.",
                                describe(probe_, weak))});
    while (lack(time) && 1.5 * time < plan_.timing.settle) time = rounded_up(1.5 * time, 2);
    remark.remedy = lack(time) ? Settings{{"initial.pose", exact_text(start)}}
                               : Settings{{"controller.approach_time", exact_text(time)}};
  }

  Vector start_of_path() const {
    Vector pose;
    for (size_t j = 0; j < plan_.pose.size(); ++j)
      pose.push_back(design_.target.at(j, 0, 0).position);
    return pose;
  }

  // A shift that is wider than a table is thick may have ended below it.
  bool is_way_clear(const Vector& shift) {
    constexpr int kPlaces = 30;
    Vector pose = start_of_path();
    for (int place = 0; place < kPlaces; ++place) {
      for (size_t j = 0; j < pose.size(); ++j) pose[j] += shift[j] / kPlaces;
      if (probe_.place(pose)) return false;
    }
    return true;
  }

  // A path may pass an obstacle more closely than the excitation tracks.
  void shift_excitation(MotionSweep sweep) {
    if (!design_.task.tool_chain || !design_.target.follows_file() ||
        !given_.task.excite_shift.empty() || !plan_.motion_is_clear)
      return;
    sweep.shift_path();
    const Vector none(plan_.set_point.size());
    if (sweep.fits(none, without_forces(kEasyFit))) return;
    // The sines need room as well.
    for (const double padding :
         {design_.task.contact_force ? 0.4 : 0.2, 0.2, 0.1, kEasyFit.padding}) {
      const std::optional<Vector> shift = nearest_set_point(sweep, none, {padding, 0});
      if (!shift || (design_.task.contact_force && !is_way_clear(*shift))) continue;
      design_.task.excite_shift = *shift;
      plan_.controller["excite_shift"] = exact_text(*shift);
      return;
    }
  }

  // The way from a pose just above a table into the excitation's sines may lead through it.
  void start_clear_of_touch() {
    const Vector& shift = design_.task.excite_shift;
    if (!design_.task.contact_force || !design_.target.follows_file() || shift.empty()) return;
    plan_.excited_from = start_of_path();
    for (size_t j = 0; j < shift.size(); ++j) {
      const Interval& range = design_.plant.joints[j].range;
      plan_.excited_from[j] = std::clamp(plan_.excited_from[j] + shift[j], range.low, range.high);
    }
  }

  void fit_excitation(MotionSweep& sweep) {
    if (design_.learning.excite_mode != ExciteMode::kClosedLoop || !given_.learning.fit.empty())
      return;
    shift_excitation(sweep);
    start_clear_of_touch();
    const ExcitationRoom room = excitation_room(sweep, design_, plan_.excited_about);
    if (!room.fault) return;
    if (given_.learning.excite_amplitude.empty()) {
      // A stored scenario has these as given, and must find no fault with them.
      LoopDesign chosen = design_;
      Vector clear = room.amplitudes;
      do {
        chosen.learning.excite_amplitude = clear;
        clear = excitation_room(sweep, chosen, plan_.excited_about).amplitudes;
      } while (!clear.empty() && far_below(clear, chosen.learning.excite_amplitude));
      plan_.controller["excite_amplitude"] = exact_text(chosen.learning.excite_amplitude);
    } else if (room.fault.obstruction &&
               far_below(room.amplitudes, design_.learning.excite_amplitude)) {
      plan_.remarks.push_back(
          {"",
           fmt::format("With the excite_amplitude that was given, {} during the excitation. Such "
                       "samples are left out.",
                       describe(probe_, room.fault)),
           {{"controller.excite_amplitude", exact_text(room.amplitudes)}}});
    }
  }

  // Amplitudes that an earlier plan chose may still meet a rare corner.
  static bool far_below(const Vector& clear, const Vector& given) {
    return dot(clear, clear) < 0.8 * dot(given, given);
  }

  void fit_pid(MotionSweep& sweep) {
    if (!given_.tuning.pid_inertia.empty()) return;
    PidScaling scaling = scale_pid(sweep, plan_.set_point);
    bool differs = false;
    for (size_t j = 0; j < scaling.inertia.size(); ++j) {
      differs |=
          std::abs(scaling.inertia[j] / std::abs(design_.plant.joints[j].inertia) - 1) > 0.01;
      scaling.inertia[j] = rounded_down(scaling.inertia[j]);
    }
    if (differs) plan_.controller["pid_inertia"] = exact_text(scaling.inertia);
    if (differs && !probe_.binding().settings.contains("pid_integral") &&
        scaling.integral < given_.tuning.pid_integral)
      plan_.controller["pid_integral"] = exact_text(rounded_down(scaling.integral, 2));
  }

  const Scenario& scenario_;
  LoopOptions given_;
  Probe probe_;
  LoopDesign design_;
  TaskPlan& plan_;
};

}  // namespace

std::vector<Finding> TaskPlan::findings() const {
  std::vector<Finding> all;
  for (const auto* group : {&obstacles, &changes, &departures, &guesses, &suspects, &remarks})
    all.insert(all.end(), group->begin(), group->end());
  return all;
}

void plan_task(const Scenario& scenario, const mjModel* model, mjData* data, const Binding& binding,
               bool may_move, TaskPlan& plan) {
  Planner(scenario, model, data, binding, plan).run(may_move);
}

}  // namespace surestep
