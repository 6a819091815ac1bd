package rankope;

/**
 * A value, with its standard error and its interval.
 *
 * @param value the estimate
 * @param standardError its standard error
 * @param low the lower end of its interval
 * @param high the upper end
 */
public record Estimate(double value, double standardError, double low, double high) {}
