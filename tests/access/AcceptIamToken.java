import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Set;
import javax.security.auth.callback.Callback;
import javax.security.auth.login.AppConfigurationEntry;
import org.apache.kafka.common.security.auth.AuthenticateCallbackHandler;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerValidatorCallback;
import org.apache.kafka.common.security.oauthbearer.internals.secured.BasicOAuthBearerToken;

/** Stands in for MSK: takes a presigned URL of the tests' key and region. It does not check the signature. */
public class AcceptIamToken implements AuthenticateCallbackHandler {
    private static final String SIGNED =
        ".*Action=kafka-cluster%3AConnect.*X-Amz-Credential=TESTKEY%2F\\d+%2Feu-west-1%2F.*X-Amz-Signature=.*";

    public void handle(Callback[] callbacks) {
        if (callbacks[0] instanceof OAuthBearerValidatorCallback check) {
            String token = check.tokenValue();
            if (new String(Base64.getUrlDecoder().decode(token)).matches(SIGNED)) {
                long now = System.currentTimeMillis();
                check.token(new BasicOAuthBearerToken(token, Set.of(), now + 900_000, "certified", now));
            } else {
                check.error("invalid_token", null, null);
            }
        }
    }

    public void configure(Map<String, ?> settings, String mechanism, List<AppConfigurationEntry> entries) {}

    public void close() {}
}
