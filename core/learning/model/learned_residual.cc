#include "core/learning/learned_residual.h"

#include "core/learning/model/residual_posterior.h"

namespace surestep {

struct LearnedResidual::Scratch {
  PosteriorWorkspace work;
  Vector inputs;
};

LearnedResidual::LearnedResidual(const Fit& fit, Method method)
    : posterior_(std::make_shared<ResidualPosterior>(fit, method)),
      scratch_(Hidden<Scratch>::make(
          Scratch{PosteriorWorkspace(*posterior_), Vector(2 * posterior_->joints())})) {}

double LearnedResidual::factor() const { return posterior_->factor(); }
ConstSpan LearnedResidual::terms() const { return posterior_->terms(); }
double LearnedResidual::label_variance(size_t joint) const {
  return posterior_->label_variance(joint);
}
double LearnedResidual::deviation_of(ConstSpan weights) const {
  return posterior_->deviation_of(weights);
}

void LearnedResidual::locate(ConstSpan inputs, Span means) {
  std::ranges::copy(inputs, scratch_->inputs.begin());
  for (size_t j = 0; j < means.size(); ++j)
    means[j] = posterior_->locate(scratch_->work, j, inputs);
}

void LearnedResidual::write_covariance(const Features& features, bool located, Span covariance) {
  for (size_t j = 0; j < posterior_->joints(); ++j)
    posterior_->explain(scratch_->work, features, j, located ? scratch_->inputs : ConstSpan());
  posterior_->write_covariance(scratch_->work, covariance);
}

}  // namespace surestep
