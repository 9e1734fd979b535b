// The order in which an update goes through the parts, where joints are sent set points.
#include <algorithm>

#include "core/control/update/servo_step.h"
#include "core/learning/streams.h"

namespace surestep {

bool ServoParts::update_set_points(Step& step, const Reading& reading, const Asked& asked) {
  const RunClock& clock = step.shared.clock;
  if (!is_usable(clock.time) || !is_usable(clock.seed) || !is_usable(clock.updates)) return false;
  set_points_->drive.use(step.arm->nominal(), step.fitted);
  if (design_.method == Method::kStock) return send_target(step, reading, asked);
  if (!measure_positions(step, reading, asked)) return false;
  if (step.is_stopped()) {
    hold_set_points(step);
    return true;
  }
  const std::span<Command> commands = step.state.newest();
  // At a start the speed is unknown, or spoiled by a leap, and the servo has braked it anyway.
  if (!reference_.move(
          {clock, step.shared.blend, step.state, step.inner.references(), step.condition()},
          design_,
          with_offsets(step, {{step.seen.positions, step.fresh ? zeros_ : step.seen.velocities},
                              commands,
                              step.elapsed,
                              step.fresh}),
          asked))
    step.shared.readout.fault = 1;
  step.references = reference_.motions();
  for (size_t j = 0; j < commands.size(); ++j)
    set_points_->midway[j] = extrapolated(
        step.references[j], design_.plant.period / 2 + step.arm->nominal().links[j].servo.delay);
  const std::span<JointAnswer> answers =
      set_points_->response.at(*step.arm, set_points_->midway, design_.plant.period,
                               {step.knowledge.change_mean, step.knowledge.change_covariance});
  const auto is_sound = [](const auto& own) { return is_usable(doubles_of(own)); };
  if (!std::ranges::all_of(answers, is_sound) ||
      !std::ranges::all_of(step.inner.set_points(), is_sound))
    return false;
  send_set_points(step, answers);
  if (step.fitted && touch_.is_needed(step.inner.whole().touch)) feel_set_points(step, answers);
  promise_set_points(step, answers);
  watch_set_points(step);
  return true;
}

bool ServoParts::send_target(const Step& step, const Reading& reading, const Asked& asked) {
  const bool usable = is_usable(asked.positions);
  if (!usable && step.inner.whole().drive.has_sent == 0 && !is_usable(reading.raw.positions))
    return false;
  step.shared.readout.fault = usable ? 0 : 1;
  step.shared.clock.time += step.elapsed - design_.plant.period;
  for (size_t j = 0; j < pose_.size(); ++j) {
    double& set_point = step.state.joints[j].follower.asked;
    if (usable || step.inner.whole().drive.has_sent == 0)
      set_point = (usable ? asked.positions : reading.raw.positions)[j];
    Command& command = step.state.newest()[j] = {};
    command.promise = kNoPromise;
    command.reference =
        design_.task.streamed
            ? Motion{set_point}
            : design_.target.at(j, set_point, step.shared.clock.time - design_.lead_time());
    set_points_->drive.send_as_it_is(step.inner.set_points()[j].drive, j,
                                     command.reference.position);
  }
  return true;
}

bool ServoParts::measure_positions(Step& step, const Reading& reading, const Asked& asked) {
  constexpr double kFarOutside = 0.3;  // the range: the units or the zero are not the model's
  const ResidualState& state = step.state;
  const SensorCheck::Finding found =
      sensors_.read({state, step.inner.whole().sensors, step.inner.sensors()},
                    {reading.raw.positions, {}}, asked.positions, reading.elapsed);
  step.stop(found.stop);
  step.is_lost = found.is_lost;
  if (!found.is_usable) return false;
  step.seen = sensors_.seen();
  for (size_t j = 0; !design_.is_simulated && j < pose_.size(); ++j) {
    const Interval& range = design_.plant.joints[j].range;
    const double position = step.seen.positions[j];
    if (std::max(range.low - position, position - range.high) <=
        kFarOutside * unit_of(step.arm->nominal().links[j]))
      continue;
    if (step.inner.whole().drive.has_sent == 0) step.inner.whole().sensors = {};
    return false;
  }
  SetPointDrive& drive = set_points_->drive;
  const size_t place =
      std::min<size_t>(as_count(state.status.window_step), drive.window_steps() - 1);
  for (size_t j = 0; j < pose_.size(); ++j) {
    SetPointParts::Memory& memory = step.inner.set_points()[j];
    JointMemory& joint = state.joints[j];
    if (step.fresh) {
      memory.drive.readings = memory.watch.readings = memory.tracking_time = 0;
      if (step.fitted) joint.noise.start(learner_.fitted_noise(j));
    } else {
      drive.measure(memory.drive, joint, j, place, step.seen.positions[j], step.elapsed);
    }
    joint.position = step.seen.positions[j];
    joint.velocity = step.seen.velocities[j];
    if (!step.is_stopped()) memory.anchor = joint.position;
  }
  state.status.has_measured = 1;
  state.status.window_step = step.fresh ? 0 : static_cast<double>(place + 1);
  step.shared.clock.time += step.elapsed - design_.plant.period;
  return true;
}

void ServoParts::send_set_points(const Step& step, std::span<JointAnswer> answers) {
  constexpr double kFirstDrag = 0.15, kUnknownDelay = 0.05;
  const double period = design_.plant.period;
  for (size_t j = 0; j < answers.size(); ++j) {
    SetPointParts::Memory& memory = step.inner.set_points()[j];
    JointAnswer& answer = answers[j];
    const Link& link = step.arm->nominal().links[j];
    const Motion& midway = set_points_->midway[j];
    const double needed = answer.offset, lag = answer.lag + (step.fitted ? 0 : kUnknownDelay);
    const SetPointLaw::Moment now{link,
                                  midway,
                                  step.seen.positions[j] - step.references[j].position,
                                  lag,
                                  set_points_->drive.reach(j),
                                  dot(step.knowledge.change_mean, step.knowledge.change_mean),
                                  step.fresh,
                                  memory.drive.is_clipped != 0,
                                  step.fitted,
                                  step.state.status.promising != 0};
    set_points_->law.pass_through_servo(memory.law, now, answer);
    if (step.fitted && set_points_->promise.choose_feedback(memory.promise, j, answer, *step.loop))
      step.shared.readout.capped = 1;
    const double feedback = step.fitted ? memory.promise.feedback : 0;
    set_points_->drive.send(
        memory.drive, j,
        {set_points_->law.aim(memory.law, step.state.joints[j].integral, j, now, answer, feedback,
                              rival_),
         step.seen.positions[j],
         SetPointWatch::has_followed(memory.watch) ? kInfinity : kFirstDrag * unit_of(link),
         step.inner.supervisor().joints[j].pressing_time > kUnknownDelay + period, midway, lag,
         needed});
    if (memory.drive.is_clipped != 0) step.shared.readout.saturated = 1;
    step.state.newest()[j].gain = design_.method == Method::kTuned ? rival_[0]
                                  : feedback > 0                   ? feedback / answer.slow_lag
                                                                   : 0;
  }
}

// A promise begins once the joints have had the time to show how they were moving.
void ServoParts::promise_set_points(const Step& step, std::span<const JointAnswer> answers) {
  constexpr double kShowingTime = 0.05, kMostForce = 0.9, kLeastLeap = 0.02;
  ResidualStatus& status = step.state.status;
  const SetPointPromise& promise = set_points_->promise;
  const bool promised = status.promising != 0 && !step.fresh && status.alarm.raised == 0;
  const bool is_touching = step.inner.whole().touch.is_touching();
  bool has_premises = true;
  Vector& unsteadiness = set_points_->unsteadiness;
  for (size_t j = 0; j < answers.size(); ++j) {
    const ServoTube& tube = step.inner.set_points()[j].promise.tube;
    // A joint that has fallen behind also accelerates to catch up.
    unsteadiness[j] = tube.unsteadiness(step.references[j].acceleration) +
                      tube.shares[kMotion] / square(answers[j].lag + design_.plant.period);
  }
  for (size_t j = 0; j < answers.size(); ++j) {
    SetPointParts::Memory& memory = step.inner.set_points()[j];
    JointMemory& joint = step.state.joints[j];
    Command& command = step.state.newest()[j];
    const Motion& reference = step.references[j];
    const Motion last = std::exchange(command.reference, reference);
    const double error = step.seen.positions[j] - reference.position;
    command.promise = kNoPromise;
    // A reading that is late is off by the joint's travel.
    const double least_leap = promised && !design_.is_simulated
                                  ? std::max(kLeastLeap * unit_of(step.arm->nominal().links[j]),
                                             SetPointPromise::visible(memory.promise)) +
                                        std::abs(reference.position - last.position)
                                  : kInfinity;
    if (SetPointWatch::has_leapt(memory.watch, error, least_leap)) step.stop({StopCause::kLeap, j});
    SetPointWatch::estimate_noise(memory.watch, joint.noise, error, step.elapsed);
    if (!step.fitted) continue;
    const double noise = joint.noise.deviations().position;
    const JointServo& servo = step.arm->nominal().links[j].servo;
    double coupled = 0;
    for (size_t k = 0; k < answers.size(); ++k)
      coupled += k == j ? 0
                        : std::abs(set_points_->response.inertia()[j * answers.size() + k]) *
                              unsteadiness[k];
    promise.advance(
        memory.promise, j,
        {answers[j], reference, step.fresh ? extrapolated(reference, -step.elapsed) : last, error,
         memory.drive.speed, noise, step.elapsed,
         memory.drive.shortfall + (is_touching ? std::abs(touches_[j]) / servo.stiffness : 0),
         coupled / servo.stiffness, servo},
        promised);
    double heard = learner_.fitted_noise(j).position;
    if (!(heard > 0)) heard = kInfinity;
    if (promised) watch_error(step, j, error, SetPointPromise::visible(memory.promise), heard);
    memory.tracking_time += step.elapsed;
    // The servo may have saturated to brake the joint, and no window should count that.
    const bool has_memory = servo.integral_rate + servo.feed_forward + servo.acceleration_limit > 0;
    const double showing = has_memory ? kIntegralGuessTime : kShowingTime;
    if (memory.tracking_time <= showing) status.window_step = 0;
    has_premises &= answers[j].force_share < kMostForce &&
                    (promised || memory.tracking_time > showing + 2 * design_.plant.period);
    promise.write(memory.promise, j, joint, command);
    command.model_bound = memory.promise.tube.half_width + memory.promise.outside;
  }
  status.promising = step.mode(has_premises) == Mode::kPromising ? 1 : 0;
  for (Command& command : status.promising == 0 ? step.state.newest() : std::span<Command>())
    command.promise = kNoPromise;
}

void ServoParts::watch_set_points(const Step& step) {
  constexpr double kFrictions = 2.5, kUnforeseen = 0.05, kUnknownFriction = 0.3, kCounts = 3;
  constexpr double kLeastBand = 0.02;
  for (size_t j = 0; j < pose_.size(); ++j) {
    SetPointParts::Memory& memory = step.inner.set_points()[j];
    const Link& link = step.arm->nominal().links[j];
    const SensorCheck::Memory& sensor = step.inner.sensors()[j];
    const double reach = std::min(set_points_->drive.reach(j), unit_of(link));
    const double error = step.seen.positions[j] - step.references[j].position;
    if (SetPointWatch::fails_to_follow(memory.watch, error, step.references[j].velocity, reach,
                                       unit_of(link), step.elapsed))
      step.stop({StopCause::kOverload, j});
    // Only the outer feedback can ring.
    double harmless = kInfinity;
    if (step.fitted && memory.promise.feedback > 0)
      harmless = 2 * (memory.promise.outside + memory.promise.tube.narrowest);
    step.stop(supervisor_.watch(
        step.inner.supervisor(), j,
        {error, memory.drive.speed, step.references[j].velocity, error, harmless, kInfinity, 0,
         memory.drive.sent,
         kFrictions * step.arm->static_friction(j, reach * link.servo.stiffness / 2) /
                 link.servo.stiffness +
             (step.fitted ? kUnforeseen : kUnknownFriction) * reach + kLeastBand * unit_of(link) +
             kCounts * sensor.resolution + 2 * memory.promise.outside +
             (step.inner.whole().touch.is_touching()
                  ? 2 * std::abs(touch_.explained(j)) / link.servo.stiffness
                  : 0),
         memory.drive.sent - step.seen.positions[j], memory.drive.is_clipped != 0,
         sensor.still_time > 0},
        step.elapsed));
  }
  step.stop(supervisor_.soften(step.inner.supervisor(), step.tuning->levels.size(), step.elapsed));
  if (!step.is_stopped()) return;
  // No set point is sent at which the servo has already decided to stop.
  for (SetPointParts::Memory& memory : step.inner.set_points())
    memory.drive.sent = memory.drive.sent_before;
  hold_set_points(step);
}

// Each joint is held where it was last seen. One that is then pushed further than its force can
// answer takes its set point along, unless its sensor is in doubt.
void ServoParts::hold_set_points(const Step& step) {
  constexpr double kFarthest = 1;
  const bool believes = step.condition().stopped(pose_.size()).cause == StopCause::kOverload;
  const bool starts = step.inner.whole().stop.time == 0;
  step.inner.whole().stop.time += step.elapsed;
  for (size_t j = 0; j < pose_.size(); ++j) {
    SetPointParts::Memory& memory = step.inner.set_points()[j];
    const bool has_followed = SetPointWatch::has_followed(memory.watch);
    const double held = starts && has_followed ? memory.anchor : memory.drive.sent;
    memory.drive.speed = 0;
    const double room =
        kFarthest * unit_of(step.arm->nominal().links[j]) - std::abs(held - memory.anchor);
    set_points_->drive.send(
        memory.drive, j,
        {held, step.seen.positions[j], believes && has_followed ? std::max(room, 0.0) : 0, true});
    Command& command = step.state.newest()[j] = {};
    command.reference = {memory.drive.sent};
    command.promise = kNoPromise;
  }
}

void ServoParts::report_set_points(const Step& step, bool sound, const Asked& asked) {
  const Readout& readout = step.shared.readout;
  double& has_sent = step.inner.whole().drive.has_sent;
  for (double& value : sound ? Span() : step.state.inner) value = is_usable(value) ? value : 0;
  double gains = 0, bounds = 0, errors = 0;
  for (size_t j = 0; j < pose_.size(); ++j) {
    SetPointDrive::Memory& memory = step.inner.set_points()[j].drive;
    JointMemory& joint = step.state.joints[j];
    Command& command = step.state.newest()[j];
    if (!sound) {
      // Without a measurement the last set point stands. With neither, there is only the target.
      if (has_sent == 0) memory.sent = is_usable(asked.positions[j]) ? asked.positions[j] : 0;
      set_points_->drive.repeat(memory, j);
      if (!is_usable(doubles_of(joint))) joint = {};
      if (has_sent == 0 || !is_usable(doubles_of(command)))
        (command = {}).reference = {memory.sent};
      command.promise = kNoPromise;
    }
    readout.demand[j] = memory.sent;
    readout.reference[j] = command.reference.position;
    gains += command.gain;
    bounds += square(command.model_bound);
    errors += step.seen.positions.empty() || !sound
                  ? 0
                  : square(joint.position - command.reference.position);
  }
  (sound ? has_sent : readout.fault) = 1;
  if (!sound && !step.is_lost) step.state.status.promising = 0;
  readout.gain = gains / static_cast<double>(pose_.size());
  readout.bound = std::sqrt(bounds);
  readout.compensated_error = std::sqrt(errors);
}

}  // namespace surestep
