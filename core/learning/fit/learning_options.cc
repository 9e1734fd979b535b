#include "core/learning/learning_options.h"
#include "core/learning/windows.h"

namespace surestep {

double window_count(double excite_time, double period) {
  return std::max(1.0, std::floor(excite_time / period / window_steps(period) + 1e-6));
}

OptionTable declare_options(LearningOptions& learning) {
  OptionTable table{
      {"nominal", field(learning.nominal, "a path or a name"), "",
       "Residual scheme: the MJCF or URDF that the controller believes. By default the model as it "
       "was loaded, before any `[plant]` change.",
       kAffectsFit},
      {"online", field(learning.online), "",
       "Residual scheme: keep learning the payload and the friction while tracking. The alarm "
       "works either way."},
      {"learn_first_stage", field(learning.learn_first_stage), "",
       "Learn f1 too, as the paper does, although it is zero for a joint.", kAffectsFit},
      {"learn", choice(learning.learn, {"auto", "acceleration", "force"}), "",
       "Learn f2 itself, as the paper does, or the force g2⁻¹·f2 behind it, which is simpler where "
       "joints are heavily damped. auto takes force for several such joints.",
       kAffectsFit},
      {"excite_mode", choice(learning.excite_mode, {"closed_loop", "open_loop"}), "",
       "Add sines to the reference of a feedback loop, or apply them as the input.", kAffectsFit},
      {"excite_time", field(learning.excite_time, kDuration), "s", "Length of the excitation.",
       kAffectsFit},
      {"excite_amplitude", field(learning.excite_amplitude, kNonNegative), "rad, m or input",
       "Peak of the sum of sines, per joint. In closed loop it shrinks to fit the joint's range.",
       kAffectsFit},
      {"excite_frequency", field(learning.excite_frequency, kPositive), "Hz",
       "The sines' frequencies. Each further joint runs them a little faster.", kAffectsFit},
      {"excite_ripple", field(learning.excite_ripple, kNonNegative), "rad/s² or m/s²",
       "Residual scheme: the peak acceleration of a further sine of 2 to 3 Hz, per joint. It "
       "reveals the inertia where there is little room to move. auto is 2 rad/s², or up to 8 for a "
       "light joint with much friction, within a tenth of the force.",
       kAffectsFit},
      {"excite_grid", field(learning.excite_grid, kDuration), "s",
       "Samples are drawn at random from instants this far apart. auto spreads them evenly.",
       kAffectsFit},
      {"samples", field(learning.samples, {1, kMostSamples}), "",
       "Samples to take. Under the residual scheme auto is 125 to 300, by the number of joints, "
       "and 2,000 is the most. Under the paper's it is 20 per joint and 20 more.",
       kAffectsFit},
      {"always_touching", field(learning.always_touching, "pairs of bodies"), "",
       "Bodies that overlap at every pose, as \"a, b; c, d\". Samples are taken despite their "
       "contact. A study finds them itself.",
       kAffectsFit},
      everyday(Use::kRobot, {"fit", field(learning.fit, "a path or a name"), "",
                             "Start tracking from this saved fit: the name of a `<custom><text>` "
                             "element, or else a file.",
                             kAffectsFit}),
  };
  for (Option& option : declare_options(learning.statistics)) table.push_back(std::move(option));
  return table;
}

}  // namespace surestep
