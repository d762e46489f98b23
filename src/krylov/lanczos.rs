//! The eigenvalues that the coefficients of CG tell.

/// The tridiagonal matrix of the Lanczos process behind CG.
#[derive(Default)]
pub struct Lanczos {
    diagonal: Vec<f64>,
    /// The square of the entry left of each diagonal one.
    couplings: Vec<f64>,
    last_alpha: f64,
}

impl Lanczos {
    #[cfg(feature = "bridge")]
    pub fn reserve(&mut self, steps: usize) {
        for entries in [&mut self.diagonal, &mut self.couplings] {
            super::vectors::room_for(entries, steps);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.diagonal.is_empty()
    }

    pub fn clear(&mut self) {
        self.diagonal.clear();
        self.couplings.clear();
    }

    /// `T[j,j] = 1/αⱼ + βⱼ/αⱼ₋₁` and `T[j,j−1]² = βⱼ/αⱼ₋₁²`
    pub fn push(&mut self, alpha: f64, beta: f64) {
        let last = if self.diagonal.is_empty() { f64::INFINITY } else { self.last_alpha };
        self.diagonal.push(1.0 / alpha + beta / last);
        self.couplings.push(beta / (last * last));
        self.last_alpha = alpha;
    }

    /// Whether the last step has shown that the matrix or the preconditioner is indefinite.
    pub fn has_turned(&self) -> bool {
        self.couplings.last().is_some_and(|&square| square < 0.0 || self.last_alpha < 0.0)
    }

    /// The ratio of the extreme eigenvalues, unless the matrix is empty or not positive definite.
    pub fn condition_estimate(&self) -> Option<f64> {
        self.extreme_eigenvalues().map(|[least, largest]| largest / least)
    }

    /// The least and the largest, on the same conditions.
    pub fn extreme_eigenvalues(&self) -> Option<[f64; 2]> {
        let definite =
            self.couplings.iter().all(|&square| square >= 0.0) && self.eigenvalues_below(0.0) == 0;
        let last = self.diagonal.len().checked_sub(1)?;
        definite.then(|| [0, last].map(|index| self.eigenvalue(index)))
    }

    /// By bisection, which unlike a dense solver needs no memory and only linear time.
    fn eigenvalue(&self, index: usize) -> f64 {
        let (mut low, mut high) = (0.0, self.diagonal.iter().sum::<f64>());
        for _ in 0..100 {
            let middle = f64::midpoint(low, high);
            *(if self.eigenvalues_below(middle) > index { &mut high } else { &mut low }) = middle;
        }
        high
    }

    /// Sylvester's law of inertia: the negative pivots of `T − shift`.
    fn eigenvalues_below(&self, shift: f64) -> usize {
        let mut pivot = 1.0;
        let is_negative = |(diagonal, coupling): &(&f64, &f64)| {
            pivot = *diagonal - shift - *coupling / pivot;
            pivot < 0.0
        };
        self.diagonal.iter().zip(&self.couplings).filter(is_negative).count()
    }
}
