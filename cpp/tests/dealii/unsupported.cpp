// This must not compile, and the compiler must say what would.
#include <unke/dealii.hpp>

struct MatrixFreeOperator {};

void misuse(unke::PreconditionSchwarz<>& schwarz, std::vector<double>& vector) {
  schwarz.initialize(MatrixFreeOperator());
  schwarz.vmult(vector, vector);
}
