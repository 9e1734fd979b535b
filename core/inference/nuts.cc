#include "core/inference/nuts.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/parallel.h"
#include "core/inference/adaptation.h"
#include "core/inference/trajectory_tree.h"

namespace surestep {
namespace {

class Chain {
 public:
  Chain(LogDensity density, const Vector& centre, const NutsOptions& options, Random random)
      : options_(options),
        random_(random),
        hamiltonian_(std::move(density), centre.size()),
        tree_(hamiltonian_, centre.size(), options.max_depth),
        state_(centre.size()) {
    for (double spread = 1; spread > 1e-9; spread /= 2) {
      for (size_t i = 0; i < centre.size(); ++i)
        state_.position[i] = centre[i] + random_.uniform(-spread, spread);
      hamiltonian_.evaluate(state_);
      if (std::isfinite(state_.log_density)) return;
    }
    fail("the sampler found no starting point; raise the lower end of noise_variance_range");
  }

  void warm_up(const std::function<void()>& tick) {
    const std::vector<size_t> edges = metric_window_edges(options_.warmup);
    StepSizeAdapter adapter = fresh_adapter();
    Matrix window;
    for (size_t done = 1; done <= options_.warmup; ++done) {
      adapter.observe(tree_.advance(state_, adapter.exploring_step(), random_).acceptance);
      if (done > edges.front()) window.append(state_.position);
      if (std::find(edges.begin() + 1, edges.end(), done) != edges.end()) {
        hamiltonian_.set_axes(metric_axes(window));
        window = {};
        adapter = fresh_adapter();
      }
      if (tick) tick();
    }
    step_ = adapter.settled_step();
  }

  Transition advance() { return tree_.advance(state_, step_, random_); }
  const Vector& position() const { return state_.position; }

 private:
  StepSizeAdapter fresh_adapter() {
    return {first_step_size(hamiltonian_, state_, random_), options_.target_acceptance};
  }

  const NutsOptions& options_;
  Random random_;
  Hamiltonian hamiltonian_;
  TrajectoryTree tree_;
  PhasePoint state_;
  double step_ = 0;
};

}  // namespace

NutsSummary sample_nuts(const DensityFactory& make_density, const Vector& centre,
                        const NutsOptions& options, const Random& random, size_t threads,
                        const std::function<void()>& tick) {
  NutsSummary summary;
  summary.chains.resize(options.chains);
  std::vector<Transition> transitions(options.chains * options.draws);
  parallel_for(options.chains, threads, [&](size_t index, size_t) {
    Chain chain(make_density(), centre, options, random.fork(index));
    chain.warm_up(tick);
    for (size_t draw = 0; draw < options.draws; ++draw) {
      transitions[index * options.draws + draw] = chain.advance();
      summary.chains[index].append(chain.position());
      if (tick) tick();
    }
  });
  for (const Transition& transition : transitions) {
    summary.divergences += transition.diverged;
    summary.failures += transition.failed;
    summary.depth_limit_hits += transition.hit_depth_limit;
  }
  return summary;
}

}  // namespace surestep
