#include "core/simulation/loop_scheme.h"

namespace surestep {
namespace {

class AuditedPaperServo : public AuditedServo {
 public:
  AuditedPaperServo(const ServoDesign& design, const std::optional<Fit>& saved_fit)
      : servo_(design, saved_fit), audit_(design.plant) {}

  ConstSpan update(const LoopParts& loop, ConstSpan state, Span next, const Asked& asked) override {
    const auto& [design, layout, sensors] = loop;
    servo_.retune(layout.rival(state));
    const ConstSpan command = servo_.update(layout.servo(next), layout.stored_fit(state),
                                            {sensors.measured(), asked.positions},
                                            PaperPrivileges{sensors.believed_gains()});
    audit_.find_true_error(design, layout, next, servo_, sensors.measured());
    return command;
  }

  ConstSpan command() const override { return servo_.command(); }

  void add_robots_own(ConstSpan, Span) override {}

  void commit(const LoopParts& loop, Span state, const Outcome& outcome, Names& warnings) override {
    const auto& [design, layout, sensors] = loop;
    const ServoState own = layout.servo(state);
    const LearnerState learner = layout.learner(state);
    const ConstSpan drift =
        audit_.check_bound(design, layout, state, servo_, sensors.believed_gains(), outcome);
    if (servo_.finish(own, learner)) {
      servo_.take_sample(
          learner, sensors.measured(),
          PaperPrivileges{sensors.believed_gains(), outcome.constrained ? ConstSpan() : drift,
                          sensors.label_noise(own.clock.seed, learner.samples.kept)});
    }
    servo_.change_phase(own, learner, warnings);
  }

 private:
  PaperServo servo_;
  Audit audit_;
};

class PaperLoop : public LoopScheme {
  Hidden<AuditedServo> make_servo(const ServoDesign& design,
                                  const std::optional<Fit>& saved_fit) const override {
    return Hidden<AuditedServo>::make<AuditedPaperServo>(design, saved_fit);
  }

  void start(const LoopDesign&, const LoopLayout&, Span) const override {}

  double set_point(const LoopLayout& layout, ConstSpan state, size_t joint) const override {
    return layout.set_point(state)[joint];
  }

  Fit fit_excitation(const LoopDesign& design, const LoopLayout& layout, ConstSpan state,
                     const Execution& execution) const override {
    return fit_stored_samples(design, layout.stored_fit(state), status_of(state).stream, execution);
  }

  void keep_fit(const LoopDesign& design, const LoopLayout& layout, const Fit& fit,
                Span state) const override {
    store_fit(design, fit, layout.servo(state).clock, layout.learner(state));
  }
};

}  // namespace

const LoopScheme& paper_loop() {
  static const PaperLoop scheme;
  return scheme;
}

}  // namespace surestep
