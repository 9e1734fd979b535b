#include "core/control/servo.h"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>

#include "core/base/fail.h"
#include "core/control/common/unit_names.h"
#include "core/control/cycle/cycle_file.h"
#include "core/control/design/standalone_design.h"
#include "core/control/promise/odd_joint.h"
#include "core/control/update/servo_parts.h"
#include "core/learning/online/task_windows.h"

namespace surestep {
namespace {

const ToolKeeper::Whole& needed_tool(const ServoDesign& design, const ResidualLayout& layout,
                                     ConstSpan state) {
  if (!design.task.tool_chain) fail("this Servo has no tool; make it with the key tool");
  return tool_in(layout, state);
}

Settings overlaid(Settings settings, const Settings& defaults) {
  settings.insert(defaults.begin(), defaults.end());
  if (settings.contains("fit")) fail("give a Servo its fit itself, and not the key fit");
  return settings;
}

NominalModel nominal_in(const Fit& fit) {
  if (!fit.residual)
    fail("this fit is of the paper's scheme, and a Servo needs one of the residual scheme");
  return given_model(*fit.residual);
}

constexpr const char* kBlindReason =
    "A measurement is not finite, or has leapt. The servo holds the arm up with the model's "
    "gravity force, and promises nothing, until one makes sense.";
constexpr const char* kHeldReason =
    "A position is not finite, has leapt, or is far outside its joint's range. The last set points "
    "stand, and nothing is promised, until one makes sense.";
constexpr const char* kAimlessReason = "The target is not finite, so the servo keeps the last one.";

const char* fault_reason(const ServoDesign& design, bool is_blind) {
  return !is_blind ? kAimlessReason : design.sends_set_points() ? kHeldReason : kBlindReason;
}

bool is_compensated(const NominalModel& model) {
  return std::ranges::any_of(model.links, [](const Link& link) { return link.lifted.mass() != 0; });
}

Fit adjusted(Fit fit, const Settings& settings) {
  adjust_fit(fit, settings);
  return fit;
}

}  // namespace

Servo::Servo(const NominalFile& robot, const Settings& settings)
    : Servo(design_for(robot.model, overlaid(settings, robot.settings), nullptr), std::nullopt) {}

Servo::Servo(const Fit& fit, const Settings& settings)
    : Servo(design_for(nominal_in(fit), overlaid(settings, {}), &fit), adjusted(fit, settings)) {}

Servo::Servo(ServoDesign design, std::optional<Fit> fit)
    : design_(std::move(design)),
      fit_(std::move(fit)),
      parts_(Hidden<ServoParts>::make(design_, fit_)) {
  const size_t count = design_.plant.joints.size();
  size_t used = 0;
  lay_out_live(layout_, count, design_.delay_periods(), used);
  lay_out_store(layout_, count, design_.method, options_of(design_).learning, used,
                design_.sends_set_points());
  state_.resize(used);
  store_nominal(*design_.plant.nominal, layout_.model(Span(state_)));
  set_point_ = reference_ = demand_ = promise_ = envelope_ = Vector(count);
  offsets_.resize(3 * count);
  if (learns(design_.method) && (design_.task.cycle_time || !design_.task.cycle_file.empty()))
    make_room_for_cycle();
  if (layout_.cycle.size > 0 && !design_.task.cycle_file.empty())
    std::ranges::copy(read_cycle(design_, layout_.cycle.size), layout_.cycle(Span(state_)).begin());
  wait_for_fit(false);
  parts_->lead().emplace();
  reset();
  if (fit_ && !fit_->residual->faults.empty()) warnings_.push_back(distrust_of(*fit_->residual));
  if (design_.task.contact_force && !learns(design_.method))
    warnings_.emplace_back(
        "only a method that learns keeps to contact_force, and this one does not");
  if (design_.task.robot_adds_gravity == Switch::kAuto && is_compensated(*design_.plant.nominal) &&
      !design_.sends_set_points()) {
    warnings_.emplace_back(
        "the model has gravcomp, so the forces leave that gravity out; set robot_adds_gravity to "
        "say whether the robot adds it");
  }
}

void Servo::make_room_for_cycle() {
  if (layout_.cycle.size > 0) return;
  layout_.cycle = {state_.size(),
                   CycleTable::size(promise_.size(), design_.plant.period,
                                    design_.task.cycle_time.value_or(kLongestCycle))};
  state_.resize(layout_.cycle.end());
}

void Servo::begin_cycle() {
  if (!learns(design_.method)) fail("only a method that learns can learn a cycle");
  if (design_.task.cycle_time)
    fail("cycle_time begins each cycle itself; leave out one of the two");
  make_room_for_cycle();
  InnerState(layout_.live(state_)).whole().cycle.is_asked = phase() == Phase::kTrack ? 1 : 0;
}

std::string Servo::cycle_text() const {
  return surestep::cycle_text(design_, layout_.cycle(ConstSpan(state_)));
}

void Servo::wait_for_fit(bool waits) {
  parts_->lead().reset();
  parts_->learner().set_waiting(waits);
}

bool Servo::may_wait() const {
  const std::optional<ClockLead>& lead = parts_->lead();
  return phase() == Phase::kFit && (lead ? lead->seconds() > 0 : waits_for_fit());
}

bool Servo::waits_for_fit() const { return parts_->learner().waits(); }

void Servo::reset() {
  const Scalars before = std::exchange(scalars_, {});
  const Payload declared = touch_in(layout_, state_).declared;
  std::fill_n(state_.begin(), layout_.model.offset, 0.0);
  InnerState(layout_.live(state_)).whole().touch.declared = declared;
  if (layout_.cycle.size > 0)
    CycleTable(layout_.cycle(Span(state_)), promise_.size(), design_.plant.period).whole.is_open =
        0;
  for (const Slice& belief : {layout_.present, layout_.settled})
    std::ranges::fill(belief(Span(state_)), 0.0);
  for (const Slice& heard : {layout_.probe, layout_.long_windows, layout_.series})
    std::ranges::fill(heard(Span(state_)), 0.0);
  for (Vector* values : {&set_point_, &offsets_, &reference_, &demand_})
    std::ranges::fill(*values, 0.0);
  scalars_.phase = scalars_.last_phase =
      static_cast<int>(learns(design_.method) && !fit_ ? Phase::kExcite : Phase::kTrack);
  scalars_.seed = static_cast<double>(design_.learning.statistics.seed);
  if (layout_.task.size > 0) TaskWindows(layout_.task(Span(state_)), promise_.size()).reset();
  if (fit_) {
    scalars_.kept = before.kept;
    scalars_.fit_stamp = before.fit_stamp;
  }
  for (Command& command : layout_.live(state_).commands) command.promise = kNoPromise;
  warnings_.clear();
  take_readout();
}

ServoState Servo::shared_state() {
  Scalars& s = scalars_;
  return {{s.phase, s.seed, s.updates, s.time, s.started, s.warned_of_cap},
          {s.blend_start, set_point_, offsets_},
          {},
          {s.gain, s.sliding, s.bound, s.capped, s.saturated, s.fault, reference_, demand_}};
}

void Servo::take_readout() {
  alarm_ = layout_.alarm(state_);
  for (size_t j = 0; j < promise_.size(); ++j) promise_[j] = layout_.promise(state_, j);
  for (size_t j = 0; j < promise_.size(); ++j) envelope_[j] = cycle_envelope_in(layout_, state_, j);
  if (alarm_) std::ranges::fill(promise_, kInfinity);
}

ConstSpan Servo::step(ConstSpan position, ConstSpan velocity, ConstSpan target,
                      ConstSpan target_velocity, ConstSpan target_acceleration,
                      std::optional<double> elapsed) {
  const size_t count = promise_.size();
  check_size("target", target, count);
  if (!target_velocity.empty() || !target_acceleration.empty())
    check_size("target_velocity", target_velocity, count);
  if (!target_acceleration.empty()) check_size("target_acceleration", target_acceleration, count);
  return advance(position, velocity, {target, target_velocity, target_acceleration}, elapsed);
}

ConstSpan Servo::step_tool(ConstSpan position, ConstSpan velocity, ConstSpan tool_position,
                           ConstSpan tool_orientation, std::optional<double> elapsed) {
  needed_tool(design_, layout_, state_);
  if (tool_position.size() != 3)
    fail("tool_position has {} values, and needs x, y and z", tool_position.size());
  ToolTarget target{{tool_position[0], tool_position[1], tool_position[2]}};
  if (tool_orientation.size() == 4) {
    std::ranges::copy(tool_orientation, target.orientation.emplace().begin());
  } else if (!tool_orientation.empty()) {
    fail("tool_orientation has {} values, and needs a quaternion's w, x, y and z",
         tool_orientation.size());
  }
  return advance(position, velocity, {.positions = {}, .tool = &target}, elapsed);
}

std::array<double, 3> Servo::tool_reference() const {
  const Vec3& place = needed_tool(design_, layout_, state_).reference;
  return {place.x, place.y, place.z};
}

double Servo::tool_promise() const {
  return needed_tool(design_, layout_, state_).promise_or_none(alarm_).radius;
}

double Servo::tool_angle_promise() const {
  return needed_tool(design_, layout_, state_).promise_or_none(alarm_).angle;
}

std::array<double, 3> Servo::tool_force() const {
  needed_tool(design_, layout_, state_);
  const Vec3& force = touch_in(layout_, state_).force;
  return {force.x, force.y, force.z};
}

double Servo::tool_force_bound() const {
  needed_tool(design_, layout_, state_);
  return touch_in(layout_, state_).bound_or_none();
}

void Servo::set_payload(double mass, ConstSpan centre) {
  Touch::declare(InnerState(layout_.live(state_)).whole().touch, payload_at(design_, mass, centre),
                 *design_.plant.nominal);
}

ConstSpan Servo::advance(ConstSpan position, ConstSpan velocity, const Asked& asked,
                         std::optional<double> elapsed) {
  check_size("position", position, promise_.size());
  if (!velocity.empty()) check_size("velocity", velocity, promise_.size());
  const double period = design_.plant.period;
  if (elapsed && !(*elapsed >= 0 && *elapsed < 1e9))
    fail("elapsed = {:g} is not valid: it must be the seconds since the last step", *elapsed);

  if (std::optional<ClockLead>& lead = parts_->lead(); lead && phase() < Phase::kTrack) {
    const std::chrono::duration<double> now = std::chrono::steady_clock::now().time_since_epoch();
    // A step that says it is late has not been quick.
    lead->step(now.count(), std::min(elapsed.value_or(period), period));
    parts_->learner().set_patience(lead->seconds());
  } else if (lead) {
    parts_->learner().set_patience(0);
  }
  warnings_.clear();
  const bool was_faulty = fault();
  const double stamp = scalars_.fit_stamp;
  const ServoState shared = shared_state();
  const ResidualState live = layout_.live(state_);
  const auto [mean, covariance] = layout_.belief(state_);
  const ConstSpan forces = parts_->update(
      shared, live,
      {layout_.store(ConstSpan(state_)), scalars_.kept, scalars_.fit_stamp, mean, covariance,
       layout_.cycle(ConstSpan(state_))},
      {{position, velocity}, std::max(elapsed.value_or(period), period / 10)}, asked);
  scalars_.last_phase = scalars_.phase;
  scalars_.is_blind = 1 - scalars_.started;
  if (design_.sends_set_points() && InnerState(live).whole().drive.has_sent == 0) {
    fail(
        "the first position, {:.4g}, is not finite or is far outside the joints' ranges, so no set "
        "point is safe. Positions are in radians or metres, from the model's zeros",
        fmt::join(position, " "));
  }
  if (fault() && !was_faulty) warnings_.emplace_back(fault_reason(design_, scalars_.is_blind != 0));
  if (scalars_.started != 0) {
    parts_->finish(shared, live, layout_.learner(state_, scalars_.kept, scalars_.fit_stamp),
                   warnings_);
  }
  if (shared.clock.phase() == Phase::kTrack && scalars_.fit_stamp != stamp)
    fit_ = *parts_->learner().latest_fit();
  take_readout();
  return forces;
}

std::string_view Servo::status() const {
  if (condition_in(layout_, state_).stopped(promise_.size())) return "stopped";
  if (fault()) return "fault";
  if (alarm()) return "alarm";
  if (touch_in(layout_, state_).gives_way()) return "contact";
  return phase() == Phase::kExcite ? "exciting" : phase() == Phase::kFit ? "fitting" : "tracking";
}

std::string Servo::reason() const {
  const Condition& condition = condition_in(layout_, state_);
  if (const Stop stop = condition.stopped(promise_.size())) return stop_reason(stop, design_.plant);
  if (fault()) return fault_reason(design_, scalars_.is_blind != 0);
  if (alarm())
    return "The arm is not as the fit knows it, as after a new load or a push. Nothing is promised "
           "until that has passed or is learned.";
  if (touch_in(layout_, state_).gives_way())
    return "The reference has given way to a force on the tool, and the promise is about that "
           "reference. It returns once the force has gone.";
  if (phase() == Phase::kExcite)
    return fmt::format("The excitation has given {:g} of {} samples.", scalars_.kept,
                       design_.learning.samples);
  if (phase() == Phase::kFit) return "The excitation goes on until the fit is there.";
  if (std::string far = reach_reason(tool_in(layout_, state_)); !far.empty()) return far;
  if (std::string limited = limit_reason(condition, design_); !limited.empty()) return limited;
  if (phase() == Phase::kFailed)
    return "The fit has failed, so the servo tracks with the nominal model, and promises nothing.";
  if (!learns(design_.method)) return "This method tracks, and promises nothing.";
  if (layout_.status_in(state_).inertia_doubt != 0)
    return "The fit knows the inertia too poorly to promise anything at this pose.";
  if (design_.sends_set_points() && !all_finite(promise_))
    return "Nothing is promised in the first moments, nor while the motion takes nearly all of a "
           "servo's force.";
  if (!all_finite(promise_))
    return "Nothing is promised in the first moments, nor while the load that was learned is one "
           "that no body could be.";
  std::vector<std::array<double, kCauses>> parts;
  for (size_t j = 0; j < promise_.size(); ++j) parts.push_back(joint(j).parts);
  const std::optional<OddJoint> odd = find_odd_joint(design_.plant, parts);
  return "Each joint stays within its promise." + (odd ? " " + describe(*odd, design_.plant) : "");
}

std::string Servo::describe_limits() const {
  std::string text;
  for (size_t j = 0; j < promise_.size(); ++j) {
    const Joint& joint = design_.plant.joints[j];
    const char *length = position_unit(joint.slides), *force = force_unit(joint.slides);
    const Vector& rates = design_.task.force_rate_limit;
    text += fmt::format(
        "{}: range {:.4g} to {:.4g} {}, speed {:.4g} {}/s, force at the joint {:.4g} to {:.4g} {}, "
        "force rate {:.4g} {}/s\n",
        joint.name, joint.range.low, joint.range.high, length, design_.task.speed_limit[j], length,
        joint.input_range.low, joint.input_range.high, force, rates.empty() ? kInfinity : rates[j],
        force);
  }
  if (design_.sends_set_points()) return text + "The commands are set points.";
  const Switch adds = design_.task.robot_adds_gravity;
  const bool leaves_out =
      adds == Switch::kOn || (adds == Switch::kAuto && is_compensated(*design_.plant.nominal));
  return text + (leaves_out ? "The forces leave gravity out." : "The forces include gravity.");
}

Vector Servo::memory() const {
  Vector all;
  for (const ConstSpan part : {doubles_of(scalars_), ConstSpan(state_), ConstSpan(set_point_),
                               ConstSpan(offsets_), ConstSpan(reference_)})
    all.insert(all.end(), part.begin(), part.end());
  return all;
}

void Servo::restore(ConstSpan memory, const std::optional<Fit>& made_fit) {
  if (memory.size() > this->memory().size()) make_room_for_cycle();
  if (memory.size() != this->memory().size())
    fail("this Servo was stored by another release of Surestep; make a new one from its fit");
  scalars_ = records_in<Scalars>(memory)[0];
  memory = memory.subspan(kDoublesIn<Scalars>);
  for (Vector* part : {&state_, &set_point_, &offsets_, &reference_}) {
    std::ranges::copy(memory.first(part->size()), part->begin());
    memory = memory.subspan(part->size());
  }
  if (made_fit && scalars_.fit_stamp != 0) fit_ = made_fit;
  // Now, so that the next step does not have to.
  if (fit_ && learns(design_.method))
    parts_->learner().fitted(design_, layout_.store(ConstSpan(state_)), scalars_.kept,
                             scalars_.fit_stamp);
  warnings_.clear();
  take_readout();
}

}  // namespace surestep
