/**
 * Judges rankers inside a ranking server, over the C interface of rankope.
 *
 * <p>Load a {@link rankope.Model}, describe an {@link rankope.Experiment}, and give each thread an
 * {@link rankope.Accumulator}. It needs a 64-bit Java 22 or later, run with {@code --enable-native-access}.
 */
package rankope;
