#include "core/control/cycle/cycle_file.h"
#include "core/control/residual_servo.h"
#include "core/simulation/loop_scheme.h"
#include "core/simulation/promise_audit.h"
#include "core/simulation/robots_own_force.h"

namespace surestep {
namespace {

class AuditedResidualServo : public AuditedServo {
 public:
  AuditedResidualServo(const ServoDesign& design, const std::optional<Fit>& saved_fit)
      : servo_(design, saved_fit), gravity_(design) {}

  ConstSpan update(const LoopParts& loop, ConstSpan state, Span next, const Asked& asked) override {
    const Status& before = status_of(state);
    const ResidualLayout& parts = loop.layout.residual;
    const auto [mean, covariance] = parts.belief(state);
    const bool continues = status_of(next).started != 0;
    servo_.retune(loop.layout.rival(state));
    const ConstSpan command =
        servo_.update(loop.layout.servo(next), parts.live(next),
                      {parts.store(state), before.samples_kept, before.fit_stamp, mean, covariance,
                       parts.cycle(state)},
                      loop.sensors.measured(), asked);
    if (status_of(next).started == 0) return command;
    loop.design.sends_set_points()
        ? audit_set_points(loop.design, loop.layout, next, continues)
        : audit_promise(loop.design, loop.layout, next, servo_.damping_rates(), continues);
    return command;
  }

  ConstSpan command() const override { return servo_.command(); }

  void add_robots_own(ConstSpan positions, Span input) override { gravity_.add(positions, input); }

  void commit(const LoopParts& loop, Span state, const Outcome&, Names& warnings) override {
    servo_.finish(loop.layout.servo(state), loop.layout.residual.live(state),
                  loop.layout.residual_learner(state), warnings);
  }

 private:
  ResidualServo servo_;
  RobotsOwnForce gravity_;
};

class ResidualLoop : public LoopScheme {
  Hidden<AuditedServo> make_servo(const ServoDesign& design,
                                  const std::optional<Fit>& saved_fit) const override {
    return Hidden<AuditedServo>::make<AuditedResidualServo>(design, saved_fit);
  }

  void start(const LoopDesign& design, const LoopLayout& layout, Span state) const override {
    store_nominal(*design.plant.nominal, layout.residual.model(state));
    if (const Slice& cycle = layout.residual.cycle;
        cycle.size > 0 && !design.task.cycle_file.empty())
      std::ranges::copy(read_cycle(design, cycle.size), cycle(state).begin());
  }

  double set_point(const LoopLayout& layout, ConstSpan state, size_t joint) const override {
    return layout.residual.joint(state, joint).follower.asked;
  }

  Fit fit_excitation(const LoopDesign& design, const LoopLayout& layout, ConstSpan state,
                     const Execution& execution) const override {
    const Status& now = status_of(state);
    ExcitationData data = stored_excitation(design, layout.residual.store(state), now.samples_kept);
    data.samples.robot_adds_gravity = design.task.robot_adds_gravity == Switch::kOn;
    return fit_stored_windows(with_loop_identified(std::move(data), design.rounded_delay()),
                              design.learning.statistics, now.stream, execution);
  }

  void keep_fit(const LoopDesign& design, const LoopLayout& layout, const Fit& fit,
                Span state) const override {
    store_fit(design, fit, layout.servo(state).clock, layout.residual_learner(state));
  }
};

}  // namespace

const LoopScheme& residual_loop() {
  static const ResidualLoop scheme;
  return scheme;
}

}  // namespace surestep
