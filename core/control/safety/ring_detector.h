#pragma once

#include <array>

namespace surestep {

// Sums up three signs that a joint's loop rings.
struct RingDetector {
  // The feedback swings to and fro, and that does not die out. A push gives two swings, and a
  // stable loop ever smaller ones. `harmless` is the size of a swing, from peak to peak, that noise
  // and friction may make, and `slowest` the longest time that one of a ring takes.
  void take_feedback(double feedback, double harmless, double slowest, double elapsed);
  // It hums too quickly to swing far. `loudest` is the most that it is to change by in one update,
  // as a root mean square.
  void listen(double feedback, double loudest, double elapsed);
  // A force that the fit does not explain turns round, as that of a drive does which is behind its
  // commands. A load or a push keeps its sign. This shows long before a slow swing has ended.
  // `excess` is what it has beyond all that the fit allows, in force limits.
  void take_innovation(double excess, double elapsed);
  // Forgets all that led up to a softening.
  void forgive();

  double ringing;                    // a fading sum, in harmless swings
  double lobe, last_lobe, lobe_age;  // the excess's peaks, and the time since there was any
  double smoothed, last, jitter;
  double extreme, turn, heading;  // of the swing under way, where that began, and its sign
  double extreme_age, turn_age;
  std::array<double, 3> sizes;  // of the last quick swings in a row, from the newest back
};

}  // namespace surestep
